import { checkCount, checkDuration, checkFunction, checkOptions, checkPlainFunction } from "#core";
import { checkRestartOptions, checkText, invalid } from "#core";
import type { AnyRef, Backoff } from "troupe";
import type { EntityStore } from "./store.js";
import type { SpecWithState } from "../loop/definition.js";

/** How the entities' data is kept. */
export interface DurableOptions<State, Saved> {
  readonly store: EntityStore;
  /**
   * Gives the part of a state that is to last: plain data, Map, Set, Date, BigInt and binary. It runs after each
   * message, and what it gives is written if it has changed. A machine's state is `{ state, data }`.
   */
  readonly save: (state: State) => Saved;
  /** The version of what `save` gives, a whole number. 1 by default. */
  readonly version?: number | undefined;
  /** Turns the data of an earlier version into that of the present one. Without it, such a key fails. */
  migrate?(saved: unknown, version: number): NoInfer<Saved> | PromiseLike<NoInfer<Saved>>;
  /** Milliseconds after which an operation on the store, or a migration, counts as failed. 10000 by default. */
  readonly timeout?: number | undefined;
}

/** A set of entities. An unknown option is refused. */
export interface EntitiesOptions<R extends AnyRef, State = unknown, Saved = unknown> {
  /** Names the set in a store and in a cluster, and is its label outside a tree. At most 128 characters. */
  readonly name: string;
  /** Describes the entity for a key, at each of its starts. `saved` is what was last written for it, if anything. */
  readonly entity: (key: string, saved?: Saved) => SpecWithState<R, State>;
  /** Milliseconds without mail to its address after which an entity is stopped. Infinity by default. */
  readonly idleTimeout?: number | undefined;
  /** How many entities run on this system before the least recently used is stopped. Infinity by default. */
  readonly size?: number | undefined;
  /** Delays a key's next start after a failure. Here `initial` is 50 by default, and `max` 2000. */
  readonly backoff?: Backoff | undefined;
  /** Without it, a state ends with its instance. */
  readonly durable?: DurableOptions<NoInfer<State>, Saved> | undefined;
}

export interface DurableSettings {
  readonly store: EntityStore;
  readonly save: (state: unknown) => unknown;
  readonly version: number;
  readonly migrate: ((saved: unknown, version: number) => unknown) | undefined;
  readonly timeout: number;
}

export interface EntitySettings {
  readonly name: string;
  readonly entity: (key: string, saved?: unknown) => unknown;
  readonly idleTimeout: number;
  readonly size: number;
  readonly backoff: Backoff;
  readonly durable: DurableSettings | undefined;
}

/** Escaped, the longest name and key together still fit in an entry of a Postgres index. */
const MAX_NAME = 128;
const MAX_KEY = 256;

export function checkKey(key: unknown): string {
  if (typeof key === "string" && key.length <= MAX_KEY) return key;
  throw invalid("an entity's key", `a string of at most ${MAX_KEY} characters`, key);
}

/** `more` names the options that the caller checks itself. */
export function entitySettingsOf(what: string, given: object, more: readonly string[] = []): EntitySettings {
  checkOptions(what, given, ["name", "entity", "idleTimeout", "size", "backoff", "durable", ...more]);
  const options = given as EntitiesOptions<AnyRef>;
  const { name, entity, idleTimeout = Infinity, size = Infinity, backoff = {}, durable } = options;
  if (checkText("name", name).length > MAX_NAME) throw invalid("name", `at most ${MAX_NAME} characters long`, name);
  checkPlainFunction("entity, as in (key) => Room(key),", entity);
  checkRestartOptions({ backoff });
  return {
    name,
    entity,
    idleTimeout: checkDuration("idleTimeout", idleTimeout),
    size: checkCount("size", size, 1),
    // Below a call's timeout, so that a caller learns why a key cannot start.
    backoff: { ...backoff, initial: backoff.initial ?? 50, max: backoff.max ?? Math.max(2000, backoff.initial ?? 0) },
    durable: durable === undefined ? undefined : durableSettingsOf(durable),
  };
}

function durableSettingsOf(options: DurableOptions<unknown, unknown>): DurableSettings {
  checkOptions("durable", options, ["store", "save", "version", "migrate", "timeout"]);
  const { store, save, version = 1, migrate, timeout = 10_000 } = options;
  for (const method of ["read", "write", "delete", "keys"] as const) {
    checkFunction(`durable.store.${method}, as a store from troupe/stores has it,`, store?.[method]);
  }
  checkPlainFunction("durable.save", save);
  if (!Number.isSafeInteger(version) || version < 0) throw invalid("durable.version", "a whole number", version);
  if (migrate !== undefined) checkFunction("durable.migrate", migrate);
  return { store, save, version, migrate, timeout: checkDuration("durable.timeout", timeout) };
}
