import type { Wait } from "../scheduler/wait.js";

/**
 * Takes a body's steps while its generator stays suspended, since a call costs much less than resuming a generator. It
 * lasts from `Actor.enterLoop` until the generator is next resumed.
 */
export interface Loop {
  /**
   * Is given what `wait` gave, and returns the next wait, or undefined to have the generator resumed. If it throws,
   * the generator is resumed with `{ error }`, since a second throw would take microseconds. What a wait throws is
   * thrown into the generator.
   */
  advance(value: unknown, wait: Wait<unknown>): Wait<unknown> | undefined;
}
