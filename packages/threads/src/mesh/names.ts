import { targetOf, exit, type Kernel } from "#core";
import type { Peer } from "#remote";
import { TroupeError, type AnyRef } from "troupe";

interface Share {
  readonly ref: AnyRef;
  /** The neighbour that it came from. Undefined if it was registered here. */
  readonly origin: Peer | undefined;
}

/** Keeps the names of a tree of threads the same. Of two claims that cross on their way, the parent's stands. */
export class SharedNames {
  private readonly shares = new Map<string, Share>();
  private readonly neighbours = new Set<Peer>();
  /** Whose news is being applied. */
  private origin: Peer | undefined = undefined;

  constructor(private readonly system: Kernel) {}

  join(neighbour: Peer): void {
    const { entries, listeners } = this.system.names;
    if (this.neighbours.size === 0) for (const [key, { ref }] of entries) this.changed(key, ref);
    listeners.add(this.changed);
    this.neighbours.add(neighbour);
    for (const [key, { ref }] of this.shares) neighbour.tell("name", key, ref);
  }

  leave(neighbour: Peer): void {
    this.neighbours.delete(neighbour);
    for (const [key, { origin }] of this.shares) if (origin === neighbour) this.system.names.unregister(key);
    if (this.neighbours.size > 0) return;
    this.system.names.listeners.delete(this.changed);
    this.shares.clear();
  }

  taken(origin: Peer, key: string, ref: AnyRef, byParent: boolean): void {
    const { names } = this.system;
    const rival = this.shares.get(key);
    if (rival !== undefined) {
      if (rival.ref === ref || !byParent) return;
      names.unregister(key);
      const loser = rival.origin === undefined ? targetOf(rival.ref).actor : undefined;
      const text = `the name "${key}" was taken by ${ref.name}, on another thread, at the same moment`;
      if (loser !== undefined) exit(loser, new TroupeError("duplicate", text, { actor: loser.name }));
    }
    this.apply(origin, () => names.enter(key, { ref }));
  }

  freed(origin: Peer, key: string, ref: AnyRef): void {
    if (this.shares.get(key)?.ref === ref) this.apply(origin, () => this.system.names.unregister(key));
  }

  private apply(origin: Peer, change: () => void): void {
    this.origin = origin;
    change();
    this.origin = undefined;
  }

  private readonly changed = (key: string, ref: AnyRef | undefined): void => {
    const { origin } = this;
    const news = ref === undefined ? (["unname", this.shares.get(key)?.ref] as const) : (["name", ref] as const);
    if (ref === undefined) this.shares.delete(key);
    else this.shares.set(key, { ref, origin });
    for (const neighbour of this.neighbours) if (neighbour !== origin) neighbour.tell(news[0], key, news[1]);
  };
}
