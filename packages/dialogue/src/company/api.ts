import type { Ref } from "troupe";
import type { LuaCaller } from "../lua/methods.js";
import type { Part } from "../scripts/library.js";
import type { Message, Tone } from "../types.js";

/** Identifies one actor permanently. Its id is reused after it is removed, and its serial number never is. */
export interface Key {
  readonly id: number;
  readonly serial: number;
  /** The worker that it is pinned to. */
  readonly pin: number | undefined;
  /** The worker whose thread has its scripts. Undefined for the company's own thread. */
  readonly home: number | undefined;
}

/** What stands for "no actor". */
export const NOBODY: Key = { id: -1, serial: -1, pin: undefined, home: undefined };

/** An actor, or whichever has this id now. */
export type Target = Key | number;

/**
 * What handles and scripts ask of their company. The company's thread calls it directly, and a worker by requests that
 * it blocks on, so there is one tree and nobody sees it out of date. Arguments and results can cross threads.
 */
export interface CompanyApi {
  create(parts: readonly Part[], parent: Target, worker: number | undefined): Key;
  /** Throws if there is no such actor. */
  find(target: Target): Key;
  parent(key: Key): Key;
  children(key: Key): number[];
  audience(key: Key, tone: Tone): number[];
  ref(key: Key): Ref;
  bench(key: Key): void;
  join(key: Key, parent: Target | undefined): void;
  /** Does nothing if it has been removed already. */
  remove(key: Key): void;
  /** `message` ends with its author. `to` is a tone, or the recipient of a whisper. `chain` is `ThreadRuntime.chain`. */
  speak(key: Key, to: Tone | Target, message: Message, chain: number): void;
  direct(target: Target, method: string, args: unknown[], worker: number | undefined, chain: number): void;
  /** Carries out a call that Lua code has made, as `LuaHost.call`. */
  callFromLua(method: string, args: unknown[], caller: LuaCaller): unknown;
  /** A script has failed more often than it may be reloaded. */
  giveUp(key: Key, reason: unknown, why: string): void;
  /** Adds to the count of work that is not an action, but keeps the company from being idle. */
  busy(change: number): void;
}
