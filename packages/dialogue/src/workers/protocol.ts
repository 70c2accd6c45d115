// What a company's thread and one of its workers tell each other. It travels as ordinary mail, and so in order.
import type { Bell } from "#threads";
import type { Ref } from "troupe";
import type { Key, CompanyApi } from "../company/api.js";
import type { Rules } from "../company/options.js";
import type { Part } from "../scripts/library.js";
import type { Presence } from "../scripts/script-host.js";

/** The argument of `workerMain`. */
export interface WorkerSetup {
  readonly client: Ref<Report>;
  readonly bell: Bell;
  readonly rules: Rules;
}

/** To a worker. Each is answered by "done" with its id. */
export type WorkerCommand =
  | readonly [kind: "add", key: Key, parts: readonly Part[], flag: Flag]
  | readonly [kind: "act", serials: number[], method: string, args: readonly unknown[], chain: number]
  | readonly [kind: "lock", serial: number, locked: boolean]
  | readonly [kind: "remove", serial: number];

export type NumberedCommand = readonly [commandId: number, ...WorkerCommand];

/** From a worker. It blocks on an "ask". */
export type Report =
  | readonly [kind: "hello", workerMain: Ref<NumberedCommand>]
  | readonly [kind: "done", commandId: number]
  | readonly [kind: "busy", change: number]
  | readonly [kind: "ask", method: keyof CompanyApi, args: unknown[]];

/**
 * An actor's presence in shared memory, so that a bench or a removal stops even the mail that has crossed already. A
 * byte for each script follows, which tells the next thread what to load if this one dies.
 */
export type Flag = Uint8Array;

const BENCHED = 1;
const REMOVED = 2;

const LOADED = 1;
const UNLOADED = 2;

export function createFlag(scripts: number): Flag {
  return new Uint8Array(new SharedArrayBuffer(1 + scripts));
}

export function markUnloaded(flag: Flag): void {
  flag.forEach((state, index) => index > 0 && state === LOADED && Atomics.store(flag, index, UNLOADED));
}

export function setFlag(flag: Flag, { benched, removed }: Presence): void {
  Atomics.store(flag, 0, removed ? REMOVED : benched ? BENCHED : 0);
}

export class FlagPresence implements Presence {
  constructor(private readonly flag: Flag) {}

  get benched(): boolean {
    return Atomics.load(this.flag, 0) === BENCHED;
  }

  get removed(): boolean {
    return Atomics.load(this.flag, 0) === REMOVED;
  }

  record(script: number, loaded: boolean): void {
    Atomics.store(this.flag, script, loaded ? LOADED : UNLOADED);
  }

  /** What was last recorded of a script, or undefined if it was never tried. */
  recorded(script: number): boolean | undefined {
    const state = Atomics.load(this.flag, script);
    return state === 0 ? undefined : state === LOADED;
  }
}
