import { promiseHooks } from "node:v8";
import type { Strand } from "./strand.js";

/** Its constructor gives back the object, so that a subclass adds its private field to that. */
class Returning {
  constructor(object: object) {
    return object;
  }
}

/** Keeps a promise's author on the promise, where no inspection sees it. A WeakMap would be several times slower. */
class Stamp extends Returning {
  readonly #author: Strand;

  constructor(promise: object, author: Strand) {
    super(promise);
    this.#author = author;
  }

  static authorOf(promise: object): Strand | undefined {
    return #author in promise ? promise.#author : undefined;
  }
}

/** What is told of the promises of a simulation. */
export interface PromiseWatcher {
  /** Whose code is running, if it is the simulated program's. */
  readonly author: Strand | undefined;
  /** A promise has been made or settled. */
  promiseChanged(): void;
  /** A reaction is about to run, which `author` added. */
  reacting(author: Strand | undefined): void;
}

/** Follows each strand's code through its awaits, until the function that it returns is called. */
export function followPromises(watcher: () => PromiseWatcher): () => void {
  return promiseHooks.createHook({
    init(promise) {
      const current = watcher();
      if (current.author === undefined) return;
      new Stamp(promise, current.author);
      current.promiseChanged();
    },
    settled: () => watcher().promiseChanged(),
    before: (promise) => watcher().reacting(Stamp.authorOf(promise)),
  }) as () => void;
}
