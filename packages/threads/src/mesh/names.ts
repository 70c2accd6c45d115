import { targetOf, exit, type Kernel } from "#core";
import type { Peer } from "#remote";
import { TroupeError, type AnyRef } from "troupe";

interface SharedName {
  readonly ref: AnyRef;
  /** The neighbour that it came from. Undefined if it was registered here. */
  readonly origin: Peer | undefined;
}

/** Keeps the names of a tree of threads the same. If two register a name at once, the parent's side wins. */
export class SharedNames {
  private readonly shared = new Map<string, SharedName>();
  private readonly neighbours = new Set<Peer>();
  /** The neighbour whose change is being applied, and is not to be sent back to it. */
  private origin: Peer | undefined = undefined;

  constructor(private readonly system: Kernel) {}

  join(neighbour: Peer): void {
    const { entries, listeners } = this.system.names;
    if (this.neighbours.size === 0) for (const [key, { ref }] of entries) this.changed(key, ref);
    listeners.add(this.changed);
    this.neighbours.add(neighbour);
    for (const [key, { ref }] of this.shared) neighbour.tell("name", key, ref);
  }

  leave(neighbour: Peer): void {
    this.neighbours.delete(neighbour);
    for (const [key, { origin }] of this.shared) if (origin === neighbour) this.system.names.unregister(key);
    if (this.neighbours.size > 0) return;
    this.system.names.listeners.delete(this.changed);
    this.shared.clear();
  }

  taken(origin: Peer, key: string, ref: AnyRef, byParent: boolean): void {
    const { names } = this.system;
    const existing = this.shared.get(key);
    if (existing !== undefined) {
      if (existing.ref === ref || !byParent) return;
      names.unregister(key);
      const loser = existing.origin === undefined ? targetOf(existing.ref).actor : undefined;
      const text = `the name "${key}" was taken by ${ref.name}, on another thread, at the same moment`;
      if (loser !== undefined) exit(loser, new TroupeError("duplicate", text, { actor: loser.name }));
    }
    this.apply(origin, () => names.enter(key, { ref }));
  }

  freed(origin: Peer, key: string, ref: AnyRef): void {
    if (this.shared.get(key)?.ref === ref) this.apply(origin, () => this.system.names.unregister(key));
  }

  private apply(origin: Peer, change: () => void): void {
    this.origin = origin;
    change();
    this.origin = undefined;
  }

  private readonly changed = (key: string, ref: AnyRef | undefined): void => {
    const { origin } = this;
    const change = ref === undefined ? (["unname", this.shared.get(key)?.ref] as const) : (["name", ref] as const);
    if (ref === undefined) this.shared.delete(key);
    else this.shared.set(key, { ref, origin });
    for (const neighbour of this.neighbours) if (neighbour !== origin) neighbour.tell(change[0], key, change[1]);
  };
}
