// What a company's thread and one of its workers tell each other. It travels as ordinary mail, and so in order.
import type { Bell } from "#threads";
import type { Ref } from "troupe";
import type { Part } from "../scripts/library.js";
import type { Key, CompanyApi } from "../company/api.js";
import type { Rules } from "../company/options.js";
import type { Presence } from "../scripts/script-host.js";

/** The argument of a worker's stagehand. */
export interface WorkerSetup {
  readonly liaison: Ref<Report>;
  readonly bell: Bell;
  readonly rules: Rules;
}

/** To a worker. Each is answered by "done" with its ticket. */
export type WorkerCommand =
  | readonly [kind: "hire", key: Key, parts: readonly Part[], flag: Flag, again: boolean]
  | readonly [kind: "act", serials: number[], method: string, args: readonly unknown[], chain: number]
  | readonly [kind: "dismiss", serial: number];

export type Ticketed = readonly [ticket: number, ...WorkerCommand];

/** From a worker. It blocks on an "ask". */
export type Report =
  | readonly [kind: "hello", stagehand: Ref<Ticketed>]
  | readonly [kind: "done", ticket: number]
  | readonly [kind: "busy", change: number]
  | readonly [kind: "ask", method: keyof CompanyApi, args: unknown[]];

/** An actor's presence in shared memory, so that a bench or a removal stops even the mail that has crossed already. */
export type Flag = Uint8Array;

const BENCHED = 1;
const REMOVED = 2;

export function createFlag(): Flag {
  return new Uint8Array(new SharedArrayBuffer(1));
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
}
