import { promiseHooks } from "node:v8";
import { currentActor, running, type Actor, type Kernel } from "#core";

/**
 * Knows whose code is running, in an actor's step or after an `await`, with or without `contain`. A promise belongs to the
 * actor that was running when it was made. This slows every promise in the process, so it exists only while someone looks.
 */
export class Attribution {
  /** Is told that the code of `actor` has stopped running, after `ms` milliseconds. */
  onRan: ((actor: Actor, ms: number) => void) | undefined;
  #current: Actor | undefined;
  #since = 0;
  readonly #outer: (Actor | undefined)[] = [];
  readonly #stops: (() => void)[];

  constructor(system: Kernel) {
    const owners = new WeakMap<object, Actor>();
    const stopHooks = promiseHooks.createHook({
      init: (promise) => {
        const { actor } = this;
        if (actor?.system === system) owners.set(promise, actor);
      },
      before: (promise) => this.#enter(owners.get(promise)),
      after: () => this.#leave(),
    });
    const stopTap = system.tap({ resuming: (actor) => this.#enter(actor), suspended: () => this.#leave() });
    this.#stops = [stopHooks as () => void, stopTap];
  }

  get actor(): Actor | undefined {
    return running.actor ?? this.#current ?? currentActor();
  }

  close(): void {
    for (const stop of this.#stops) stop();
  }

  #enter(actor: Actor | undefined): void {
    this.#outer.push(this.#current);
    this.#switchTo(actor);
  }

  #leave(): void {
    this.#switchTo(this.#outer.pop());
  }

  #switchTo(actor: Actor | undefined): void {
    const last = this.#current;
    if (actor === last) return;
    this.#current = actor;
    const now = performance.now();
    if (last !== undefined) this.onRan?.(last, now - this.#since);
    this.#since = now;
  }
}
