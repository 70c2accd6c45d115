import type { Actor, Holding } from "../actor/actor.js";
import type { Cell, Observer } from "./target.js";
import { Notice, type Watch } from "./exit.js";
import { has } from "../support/small-set.js";
import type { Letter } from "../mailbox/mailbox.js";
import type { AnyRef } from "./ref.js";

export function link(a: Cell, b: Cell): void {
  if (a === b) return;
  if (!a.alive) return b.signal(a, "noproc", true);
  if (!b.alive) return a.signal(b, "noproc", true);
  a.attach(b);
  b.attach(a);
}

export function unlink(a: Cell, b: Cell): void {
  const intact = has(a.links, b);
  a.detach(b);
  b.detach(a);
  if (intact) return;
  // A link's notice is the only kind whose letter names a sender.
  a.actor?.mailbox.purge((letter) => letter.message instanceof Notice && letter.urgent && letter.sender === b);
}

export class Monitor implements Watch, Observer, Holding {
  readonly #owner: Actor;
  readonly #cell: Cell;
  /** The notice, once it is queued. */
  #letter: Letter | undefined;

  constructor(owner: Actor, cell: Cell) {
    this.#owner = owner;
    this.#cell = cell;
    owner.hold(this);
    cell.observe(this);
  }

  get target(): AnyRef {
    return this.#cell.ref;
  }

  down(reason: unknown): void {
    this.#owner.drop(this);
    this.#letter = this.#owner.post(new Notice(this.target, reason, this));
  }

  release(): void {
    this.#owner.drop(this);
    this.#cell.unobserve(this);
    if (this.#letter !== undefined) this.#owner.mailbox.remove(this.#letter);
  }
}
