import { syncBuiltinESMExports } from "node:module";
import { performance as importedPerformance } from "node:perf_hooks";
import timerPromises from "node:timers/promises";
import { promisify } from "node:util";
import { running } from "#core";
import { TroupeError } from "troupe";
import { UserTimer } from "./user-timer.js";
import type { World } from "./world.js";

/** What `Date.now()` gives when a simulation begins. */
const EPOCH = Date.UTC(2025, 0, 1);
const MAX_NODE_DELAY = 2 ** 31 - 1;

let installed: Globals | undefined;

/** Puts the global timers, clocks and `Math.random` on the host of one world at a time, until `restore`. */
export class Globals {
  private world!: World;
  private nextId = 1;
  private readonly undo: (() => void)[] = [];
  /** For each replaced member, what puts the real one or the virtual one in place. */
  private readonly switches: ((virtual: boolean) => void)[] = [];

  /** Takes over from any earlier simulation, since that may belong to a test which has hung. */
  constructor(world: World) {
    installed?.world.host.abort(displaced());
    installed?.restore();
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    installed = this;
    const { host } = running;
    this.undo.push(
      () => (running.host = host),
      () => this.switchTo(false),
    );
    this.enter(world);
    this.replaceTimers();
    this.replaceClocks();
    this.replace(Math, "random", () => {
      this.world.drewRandom = true;
      return this.world.host.random();
    });
    this.switchTo(true);
  }

  enter(world: World): void {
    if (installed !== this) throw displaced();
    this.world = world;
    world.globals = this;
    this.nextId = 1;
    running.host = world.host;
  }

  /** Runs `task` with the real timers and clocks. */
  async setAside(task: () => Promise<void>): Promise<void> {
    if (installed === this) this.switchTo(false);
    try {
      await task();
    } finally {
      if (installed === this) this.switchTo(true);
    }
  }

  /** Has `undo` called when the globals are restored, or are taken over. */
  onRestore(undo: () => void): void {
    this.undo.push(undo);
  }

  restore(): void {
    if (installed !== this) return;
    installed = undefined;
    for (const undo of this.undo.reverse()) undo();
  }

  private replaceTimers(): void {
    const sleep = (ms: unknown, value: unknown, options?: Abortable): Promise<unknown> =>
      this.wait("setTimeout", ms, value, options);
    const immediate = (value: unknown, options?: Abortable): Promise<unknown> =>
      this.wait("setImmediate", 0, value, options);
    const timed =
      (kind: UserTimer["kind"]) =>
      (callback: Callback, ms: unknown, ...args: unknown[]) =>
        this.start(kind, ms, callback, args);
    const soon = (callback: Callback, ...args: unknown[]): UserTimer => this.start("setImmediate", 0, callback, args);
    this.replace(globalThis, "setTimeout", Object.assign(timed("setTimeout"), { [promisify.custom]: sleep }));
    this.replace(globalThis, "setInterval", timed("setInterval"));
    this.replace(globalThis, "setImmediate", Object.assign(soon, { [promisify.custom]: immediate }));
    this.replace(timerPromises, "setTimeout", sleep);
    this.replace(timerPromises, "setImmediate", immediate);
    for (const name of ["clearTimeout", "clearInterval", "clearImmediate"] as const) {
      const clearReal = globalThis[name] as (timer: unknown) => void;
      this.replace(globalThis, name, (given: unknown) => {
        const timer = typeof given === "object" ? given : (this.world.userTimers.get(Number(given)) ?? given);
        if (timer instanceof UserTimer) timer.close();
        else clearReal(timer);
      });
    }
    this.replace(AbortSignal, "timeout", (ms: number) => {
      const controller = new AbortController();
      const abort = (): void => controller.abort(new DOMException(`timed out after ${ms} ms`, "TimeoutError"));
      this.start("setTimeout", ms, abort, []).unref();
      return controller.signal;
    });
  }

  private replaceClocks(): void {
    const elapsed = (): number => this.world.host.now();
    const now = (): number => EPOCH + Math.floor(elapsed());
    this.replace(Date, "now", now);
    const date = new Proxy(Date, {
      apply: (Real) => new Real(now()).toString(),
      construct: (Real, args, target) => Reflect.construct(Real, args.length === 0 ? [now()] : args, target) as Date,
    });
    this.replace(globalThis, "Date", date);
    // The method is replaced, and not the global, because libraries keep the object from the time of their import.
    for (const clock of new Set<object>([importedPerformance, performance])) this.replace(clock, "now", elapsed);
  }

  private start(kind: UserTimer["kind"], ms: unknown, callback: Callback, args: unknown[]): UserTimer {
    const given = Number(ms);
    const delay = kind === "setImmediate" ? 0 : given >= 1 && given <= MAX_NODE_DELAY ? Math.trunc(given) : 1;
    return new UserTimer(this.world.host, this.world.userTimers, this.nextId++, kind, delay, callback, args);
  }

  private wait(
    kind: UserTimer["kind"],
    ms: unknown,
    value: unknown,
    { signal, ref }: Abortable = {},
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const abort = (): void => {
        timer.close();
        if (timer.author.halted) return;
        const error = new Error("The operation was aborted", { cause: signal?.reason });
        reject(Object.assign(error, { name: "AbortError", code: "ABORT_ERR" }));
      };
      const finish = (): void => {
        signal?.removeEventListener("abort", abort);
        resolve(value);
      };
      const timer = this.start(kind, ms, finish, []);
      if (ref === false) timer.unref();
      if (signal?.aborted) abort();
      else signal?.addEventListener("abort", abort, { once: true });
    });
  }

  private replace(owner: object, key: string, value: unknown): void {
    const real: unknown = Reflect.get(owner, key);
    const inherited = owner !== globalThis && !Object.hasOwn(owner, key);
    this.switches.push((virtual) => {
      if (inherited && !virtual) Reflect.deleteProperty(owner, key);
      else Reflect.set(owner, key, virtual ? value : real);
    });
  }

  private switchTo(virtual: boolean): void {
    for (const set of this.switches) set(virtual);
    syncBuiltinESMExports();
  }
}

type Callback = (...args: unknown[]) => void;

interface Abortable {
  readonly signal?: AbortSignal;
  readonly ref?: boolean;
}

function displaced(): TroupeError {
  const text =
    "another simulation began before this one had ended. They share the global timers, so await each in turn";
  return new TroupeError("cancelled", text);
}
