import type { ScriptContext } from "troupe/dialogue";

/** Counts what it hears. */
export default class Counter {
  count = 0;

  constructor(private readonly context: ScriptContext) {}

  hear(): void {
    this.count++;
  }

  /** Adds its count to a total that any thread can read. */
  tally(total: Int32Array): void {
    Atomics.add(total, 0, this.count);
    this.count = 0;
  }

  /** Asks the company `times` questions. */
  ask(times: number): void {
    for (let i = 0; i < times; i++) this.count += this.context.actor.audience("think").length;
  }
}
