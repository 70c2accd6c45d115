import type { Actor, Tap } from "#core";

const BEAT = 0;
const ACTOR = 1;
const IN_STEP = 2;
const LINES = 3;
const LOADS = 4;
const UNSENT = 5;
const OUT_OF_HEAP = 6;
const SIBLING = 7;
const WORDS = 8;

const NAMES = 128;
const NAME_BYTES = 256;
/** A thread that logs faster than its parent can write waits once so many lines are on their way. */
const MAX_LINES = 10_000;

/** What the watchdog knows of a worker. */
export type Vitals = Pick<Heartbeat, "beats" | "loading" | "lastActor">;

/** Memory that a worker writes, and that its parent, or in a process its guard, reads even while it is stuck. */
export class Heartbeat implements Tap {
  private readonly words: Int32Array;
  private readonly text: Buffer;
  /** Where each name is written, from 1. A name is written once, so that a step costs only a number. */
  private readonly slots = new Map<string, number>();
  private lastId = 0;

  constructor(readonly memory = new SharedArrayBuffer(WORDS * 4 + NAMES * NAME_BYTES)) {
    this.words = new Int32Array(memory, 0, WORDS);
    this.text = Buffer.from(memory, WORDS * 4);
  }

  /** How often the event loop has been seen to turn. 0 until the thread has booted. */
  get beats(): number {
    return Atomics.load(this.words, BEAT);
  }

  /** The actor that took the latest step, and whether it is still in that step. */
  get lastActor(): { name: string; inStep: boolean } | undefined {
    const start = (Atomics.load(this.words, ACTOR) - 1) * NAME_BYTES;
    if (start < 0) return undefined;
    const own = this.text.toString("utf8", start + 1, start + 1 + this.text[start]!);
    const sibling = Atomics.load(this.words, SIBLING) - 1;
    const name = sibling < 0 ? own : own.replace(/[^/]*$/, String(sibling));
    return { name, inStep: Atomics.load(this.words, IN_STEP) === 1 };
  }

  /** Whether it is booting, or importing a module. Either may hold its event loop for long. */
  get loading(): boolean {
    return this.beats === 0 || Atomics.load(this.words, LOADS) > 0;
  }

  /** The plain messages that its finished steps have sent, and that wait for their batch to leave. */
  get unsent(): number {
    return this.words[UNSENT]!;
  }

  set unsent(count: number) {
    this.words[UNSENT] = count;
  }

  get outOfHeap(): boolean {
    return Atomics.load(this.words, OUT_OF_HEAP) === 1;
  }

  heapIsFull(): void {
    Atomics.store(this.words, OUT_OF_HEAP, 1);
  }

  async whileLoading<T>(load: () => Promise<T>): Promise<T> {
    Atomics.add(this.words, LOADS, 1);
    return load().finally(() => {
      this.beat();
      Atomics.sub(this.words, LOADS, 1);
    });
  }

  beat(): void {
    Atomics.add(this.words, BEAT, 1);
  }

  resuming({ id, name }: Actor): void {
    this.words[IN_STEP] = 1;
    this.words[SIBLING] = 0;
    if (id === this.lastId) return;
    this.lastId = id;
    this.words[ACTOR] = this.slots.get(name) ?? this.write(name);
  }

  /** Says that the step is running the code of the actor whose name ends in this number instead. It writes no name. */
  runsSibling(number: number): void {
    this.words[SIBLING] = number + 1;
  }

  suspended(): void {
    this.words[IN_STEP] = 0;
  }

  lineSent(): void {
    const lines = Atomics.add(this.words, LINES, 1) + 1;
    if (lines >= MAX_LINES) Atomics.wait(this.words, LINES, lines);
  }

  lineTaken(): void {
    if (Atomics.sub(this.words, LINES, 1) >= MAX_LINES) Atomics.notify(this.words, LINES);
  }

  private write(name: string): number {
    if (this.slots.size === NAMES) this.slots.clear();
    const start = this.slots.size * NAME_BYTES;
    this.text[start] = this.text.write(name, start + 1, NAME_BYTES - 1);
    return this.slots.set(name, this.slots.size + 1).size;
  }
}

/** How often a thread with this deadline beats, and its parent looks. */
export function beatPeriod(watchdog: number): number {
  return Math.min(watchdog / 4, 250);
}
