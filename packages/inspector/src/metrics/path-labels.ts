import { allActors, type Actor, type Kernel } from "#core";
import type { ActorSnapshot } from "troupe";

/** For actors that are in no tree, or in one whose root came after the limit was reached. */
const OTHER = "(other)";

/**
 * Gives each actor's name one of a bounded number of labels: its own path if the specs declare it, or else the path of
 * its nearest declared ancestor followed by "/*".
 */
export class PathLabels {
  /** Each declared path, with the label of what is added beneath it. */
  readonly #declared = new Map<string, string>();
  readonly #seen = new WeakSet<Actor>();
  /** Is called when a name may have come to have another label. */
  onChange = (): void => {};

  constructor(
    system: Kernel,
    private readonly max: number,
  ) {
    for (const actor of allActors(system)) this.learnFrom(actor);
  }

  get declared(): Iterable<string> {
    return this.#declared.keys();
  }

  of(name: string): string {
    if (this.#declared.has(name)) return name;
    for (let end = name.lastIndexOf("/"); end > 0; end = name.lastIndexOf("/", end - 1)) {
      const label = this.#declared.get(name.slice(0, end));
      if (label !== undefined) return label;
    }
    return OTHER;
  }

  /** Learns what `actor` declares, if it is a supervisor at the top or at a declared path. */
  learnFrom(actor: Actor): void {
    const entries = actor.cold?.hooks?.entries;
    if (entries === undefined || this.#seen.has(actor)) return;
    this.#seen.add(actor);
    if (actor.parent === undefined) this.#add(actor.name);
    if (!this.#declared.has(actor.name)) return;
    for (const { address } of entries) this.#add(address.name);
  }

  /** Learns the paths of subtrees on other threads, which are visible only in snapshots. */
  learnFromSnapshot(actors: readonly ActorSnapshot[]): void {
    for (const actor of actors) if (actor.role === "supervisor") this.#addTree(actor);
  }

  #addTree({ name, dynamic, children }: ActorSnapshot): void {
    if (dynamic) return;
    this.#add(name);
    for (const child of children) this.#addTree(child);
  }

  #add(path: string): void {
    if (this.#declared.size >= this.max || this.#declared.has(path)) return;
    this.#declared.set(path, `${path}/*`);
    this.onChange();
  }
}
