import { Invocation, targetOf } from "#core";
import type { SystemEvent } from "troupe";
import type { DeadLetters } from "../page/protocol.js";
import { setNewest } from "./newest.js";
import { patternOf } from "./path-pattern.js";

const MAX_ROWS = 100;
const MAX_HANDLER = 100;

/** Counts dead letters by their cause and their target's path. It keeps no message. */
export class DeadLetterLog {
  readonly #rows = new Map<string, Omit<DeadLetters, "age"> & { readonly time: number }>();

  /** The most numerous first. */
  get rows(): DeadLetters[] {
    const now = performance.now();
    const rows = Array.from(this.#rows.values(), ({ time, ...row }) => ({ ...row, age: now - time }));
    return rows.sort((a, b) => b.count - a.count);
  }

  record({ ref, cause, message }: SystemEvent & { type: "dead-letter" }): void {
    const path = patternOf(targetOf(ref));
    const key = `${cause} ${path}`;
    const { count = 0, target = ref.name } = this.#rows.get(key) ?? {};
    const row = {
      cause,
      target: target === ref.name ? target : path,
      count: count + 1,
      handler: message instanceof Invocation ? String(message.name).slice(0, MAX_HANDLER) : undefined,
      lastTarget: ref.name,
      time: performance.now(),
    };
    setNewest(this.#rows, key, row, MAX_ROWS);
  }
}
