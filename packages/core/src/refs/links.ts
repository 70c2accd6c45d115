import type { Actor } from "../actor/actor.js";
import type { Finalizer } from "../actor/cold-state.js";
import type { RefTarget, Observer } from "./target.js";
import { ExitMessage, type Watch } from "./exit.js";
import { has } from "../support/small-set.js";
import type { Letter } from "../mailbox/mailbox.js";
import type { AnyRef } from "./ref.js";

export function link(a: RefTarget, b: RefTarget): void {
  if (a === b) return;
  if (!a.alive) return b.signal(a, "noproc", true);
  if (!b.alive) return a.signal(b, "noproc", true);
  a.attach(b);
  b.attach(a);
}

export function unlink(a: RefTarget, b: RefTarget): void {
  const intact = has(a.links, b);
  a.detach(b);
  b.detach(a);
  if (intact) return;
  // Of exit messages, only a link's has a sender on its letter.
  a.actor?.mailbox.purge((letter) => letter.message instanceof ExitMessage && letter.urgent && letter.sender === b);
}

export class WatchImpl implements Watch, Observer, Finalizer {
  readonly #owner: Actor;
  readonly #target: RefTarget;
  /** The exit message, once it is queued. */
  #letter: Letter | undefined;

  constructor(owner: Actor, target: RefTarget) {
    this.#owner = owner;
    this.#target = target;
    // Async code may run on after its actor's death, and then nothing would release the watch.
    if (!owner.alive) return;
    owner.addFinalizer(this);
    target.observe(this);
  }

  get target(): AnyRef {
    return this.#target.ref;
  }

  down(reason: unknown): void {
    this.#owner.removeFinalizer(this);
    this.#letter = this.#owner.post(new ExitMessage(this.target, reason, this));
  }

  release(): void {
    this.#owner.removeFinalizer(this);
    this.#target.unobserve(this);
    if (this.#letter !== undefined) this.#owner.mailbox.remove(this.#letter);
  }
}
