// Node gives a signal to its listener on the main thread, so a script that never returns would make the process deaf to it.
// A second thread watches for that, and interrupts the main one to give the signals their default action meanwhile.
import { createHook } from "node:async_hooks";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { Worker } from "node:worker_threads";
import type { StallSetup } from "./stall-thread.js";

const SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;
type Signal = NodeJS.Signals;

/** How long a script may hold the main thread before a signal ends the process without unloading. */
const MAX_STALL = 1000;

/** A signal that follows the first sooner than this is the same one: npx passes on a Ctrl-C that the terminal has sent. */
const REPEAT_DELAY = 500;

/** The name of the global symbol by which the watching thread finds what to run on this one. */
const ON_STALL = "troupe.dialogue.onStall";

/** Node's own handle of a signal. Unlike the removal of a listener, `stop` keeps a signal that has already arrived. */
interface SignalHandle {
  stop(): void;
  start(signal: number): void;
}

export class Signals {
  /** The exit code for the first signal. A later one exits at once. */
  readonly first: Promise<number>;
  private readonly handles = new Map<Signal, SignalHandle>();
  private suspended = false;
  private listener!: (signal: Signal) => void;

  constructor() {
    let firstAt = Infinity;
    this.first = new Promise((resolve) => {
      this.listener = (signal) => {
        const code = 128 + constants.signals[signal];
        if (performance.now() - firstAt > REPEAT_DELAY) process.exit(code);
        firstAt = Math.min(firstAt, performance.now());
        resolve(code);
      };
    });
    for (const signal of SIGNALS) this.listen(signal);
    if (process.features.inspector) this.watchForStalls();
  }

  /** Stops listening for one. */
  release(signal: Signal): void {
    process.off(signal, this.listener);
  }

  private listen(signal: Signal): void {
    const hook = createHook({
      init: (_id, type, _trigger, handle) => type === "SIGNALWRAP" && this.handles.set(signal, handle as SignalHandle),
    }).enable();
    process.on(signal, this.listener);
    hook.disable();
  }

  private watchForStalls(): void {
    const beats = new Int32Array(new SharedArrayBuffer(4));
    setInterval(() => Atomics.add(beats, 0, 1), MAX_STALL / 10).unref();
    Reflect.set(globalThis, Symbol.for(ON_STALL), () => this.suspend());
    const workerData: StallSetup = { beats, limit: MAX_STALL, expression: `globalThis[Symbol.for("${ON_STALL}")]()` };
    new Worker(new URL("stall-thread.js", import.meta.url), { workerData, execArgv: [], env: {} })
      .on("error", (error) => console.error("troupe-dialogue: a signal may not end an endless loop:", error))
      .unref();
  }

  /** Runs in the midst of a script, and lasts until that returns. A raw terminal would not make a signal of Ctrl-C. */
  private suspend(): void {
    if (this.suspended) return;
    this.suspended = true;
    const isRaw = isatty(0) && process.stdin.isRaw;
    if (isRaw) process.stdin.setRawMode(false);
    for (const [, handle] of this.openHandles()) handle.stop();
    process.nextTick(() => {
      for (const [signal, handle] of this.openHandles()) handle.start(constants.signals[signal]);
      this.suspended = false;
      if (isRaw) process.stdin.setRawMode(true);
    });
  }

  /** Node closes a handle with its last listener, and aborts if one is started that is closed or already running. */
  private openHandles(): [Signal, SignalHandle][] {
    return [...this.handles].filter(([signal]) => process.listeners(signal).includes(this.listener));
  }
}
