import type { Operation } from "effection";
import type { Actor } from "../actor/actor.js";
import type { Address } from "../refs/address.js";
import type { RefTarget } from "../refs/target.js";
import { brand } from "../support/copies.js";
import { checkChoice, checkCount, checkDuration, checkOptions } from "../support/check.js";
import { invalid, TroupeError } from "../support/errors.js";
import type { AnyRef } from "../refs/ref.js";
import { ACTOR_OPTIONS, checkActorOptions, type ActorOptions } from "../actor/options.js";
import type { Kernel } from "./system.js";

/** At most `max` restarts in any `within` milliseconds. */
export interface RestartLimit {
  /** 3 by default. */
  readonly max?: number | undefined;
  /** 5000 by default. */
  readonly within?: number | undefined;
}

/** Delays before restarts, in milliseconds. */
export interface Backoff {
  /** The first delay; 500 by default. */
  readonly initial?: number | undefined;
  /** The longest delay; 30000 by default. */
  readonly max?: number | undefined;
  /** What each delay is multiplied by to give the next; 2 by default. */
  readonly factor?: number | undefined;
  /** The largest share, from 0 to 1, that is taken off a delay at random; 0.2 by default. */
  readonly jitter?: number | undefined;
  /** How long the child must run for its delays to begin again from `initial`; 10000 by default. */
  readonly resetAfter?: number | undefined;
}

/** What a spec's `with` takes: an actor's options, and how it is started and restarted. */
export interface ChildOptions<R = never> extends ActorOptions<R> {
  /** Restart always ("permanent", the default), only after a failure ("transient"), or never ("temporary"). */
  readonly restart?: "permanent" | "transient" | "temporary" | undefined;
  /** Milliseconds that `init` may take. 5000 by default, and unlimited for a supervisor. */
  readonly startTimeout?: number | undefined;
  /** Whether this child's end can shut its supervisor down. See the supervisor's `autoShutdown`. */
  readonly significant?: boolean | undefined;
  /** A limit for this child alone, besides its supervisor's. */
  readonly restartLimit?: RestartLimit | undefined;
  /** Replaces the supervisor's backoff for this child. */
  readonly backoff?: Backoff | undefined;
  /**
   * For a supervised child that depends on something outside. It is restarted with backoff for ever, and spends no
   * restart limit. If its first start fails, the tree starts without it, and is not ready until it runs. Give `true`,
   * or the delays. False by default. A temporary child cannot have it.
   */
  readonly retry?: boolean | Backoff | undefined;
}

declare const refType: unique symbol;

/**
 * Describes an actor whose ref is of type `R`. It starts nothing: give it to `system.start` or to a supervisor. `State`
 * is there only to be inferred, so specs with different states still pass for each other.
 */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export interface ChildSpec<out R extends AnyRef = AnyRef, State = unknown> {
  readonly [refType]?: R;
  /** A copy with these options added. A bad option is refused here. */
  with(options: ChildOptions<R>): this;
}

/** The type of ref that a spec gives, or that the specs of a definition such as `genServer(…)` give. */
export type RefOf<S> =
  S extends ChildSpec<infer R> ? R : S extends (...args: never[]) => ChildSpec<infer R> ? R : never;

/** How to run a spec as one child of a tree. The same plan serves each of its restarts. */
export interface Plan {
  /** Makes an instance that is not a plain `Actor`, such as the proxy for one on another thread. */
  create?(system: Kernel, settings: ActorOptions, label: string): Actor;
  /** Makes the ref of an instance, or of the address. */
  createRef(target: RefTarget): AnyRef;
  /** Makes an instance's body. It runs no code of the user's. */
  body(actor: Actor): Operation<unknown>;
  /** The addresses of the children that every instance has. */
  readonly nested?: readonly Address[];
}

const CHILD_OPTIONS = [...ACTOR_OPTIONS, "restart", "startTimeout", "significant", "restartLimit", "backoff", "retry"];

/** The class of every `ChildSpec`. */
export abstract class Spec<R extends AnyRef = AnyRef> implements ChildSpec<R> {
  static {
    brand(this.prototype);
  }

  declare readonly [refType]?: R;

  constructor(
    /** What sort of actor this is, and its label if it is given none. */
    readonly kind: string,
    readonly options: ChildOptions,
  ) {}

  /** Throws if this spec, or one within it, is bad. Nothing has started by then. */
  abstract plan(system: Kernel, path: string): Plan;

  with(options: ChildOptions): this {
    checkChildOptions(options);
    const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
    const copy = Object.create(Object.getPrototypeOf(this) as object) as this;
    return Object.assign(copy, this, { options: { ...this.options, ...given } });
  }
}

/** Gives a spec the public type `S`, which only the function that made it can know. */
export function typedSpec<S extends ChildSpec>(spec: Spec): S {
  return spec as ChildSpec as S;
}

export function specOf(what: string, spec: unknown): Spec {
  if (spec instanceof Spec) return spec as Spec;
  const hint =
    typeof spec === "function" ? ". Call a definition, as in Counter(10), or wrap code in actor() or task()" : "";
  const error = invalid(what, "a child spec", spec);
  error.message += hint;
  throw error;
}

/** Refuses a child's options given after the last argument of `what`. What `map` and `forEach` pass there is ignored. */
export function refuseOptions(what: string, extra: unknown): void {
  if (typeof extra !== "object" || extra === null) return;
  const keys = CHILD_OPTIONS.filter((key) => Object.hasOwn(extra, key));
  if (keys.length === 0) return;
  const text = `${what} takes no options; give them to the spec, as in Counter(1).with({ ${keys.join(", ")} })`;
  throw new TroupeError("invalid-argument", text);
}

function checkChildOptions(options: ChildOptions): void {
  checkOptions("a child's options", options, CHILD_OPTIONS);
  checkActorOptions(options);
  const { restart = "permanent", startTimeout = 0, significant = false } = options;
  checkChoice("restart", restart, ["permanent", "transient", "temporary"]);
  checkDuration("startTimeout", startTimeout);
  checkChoice("significant", significant, [true, false]);
  checkRestartOptions(options);
  const { retry = false } = options;
  if (typeof retry === "object" && retry !== null) checkBackoff("retry", retry);
  else if (typeof retry !== "boolean") throw invalid("retry", "true, false or the fields of a backoff", retry);
}

export function checkRestartOptions({ restartLimit = {}, backoff = {} }: ChildOptions): void {
  checkOptions("restartLimit", restartLimit, ["max", "within"]);
  checkCount("restartLimit.max", restartLimit.max ?? 0, 0);
  checkDuration("restartLimit.within", restartLimit.within ?? 0);
  checkBackoff("backoff", backoff);
}

function checkBackoff(what: string, backoff: Backoff): void {
  checkOptions(what, backoff, ["initial", "max", "factor", "jitter", "resetAfter"]);
  for (const key of ["initial", "max", "resetAfter"] as const) checkDuration(`${what}.${key}`, backoff[key] ?? 0);
  const { factor = 1, jitter = 0 } = backoff;
  if (typeof factor !== "number" || !(factor >= 1)) throw invalid(`${what}.factor`, "a number from 1 up", factor);
  if (typeof jitter !== "number" || !(jitter >= 0 && jitter <= 1)) {
    throw invalid(`${what}.jitter`, "a number from 0 to 1", jitter);
  }
}
