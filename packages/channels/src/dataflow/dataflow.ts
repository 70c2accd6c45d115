import { checkOptions, checkText, checkWaitOptions, invalid, PENDING, TIMEOUT, TroupeError, type Actor } from "#core";
import type { Future, WaitOptions } from "troupe";
import { Attempt, waitingActor } from "../waits/attempt.js";
import { GraphNode, Watcher, type Outcome } from "./graph.js";

/** A Val or a Var, plain or computed, as its readers see it. */
export interface Value<out T> {
  /** Waits until there is a value, and gives it. Throws the error of one that has failed. */
  get(options?: WaitOptions): Future<T>;
  /** Like `get`, but gives TIMEOUT if there is no value now. */
  tryGet(): T | typeof TIMEOUT;
  /** Waits until the value is another than it is now, by `Object.is`, and gives the latest. */
  changed(options?: WaitOptions): Future<T>;
  /** For `for await`: the present value, and then the latest whenever it differs from the one last given. */
  values(options?: WaitOptions): AsyncIterableIterator<T>;
}

/** A value that is set once. */
export interface Val<in out T> extends Value<T> {
  /** Throws `duplicate` if it has been set or failed before. */
  set(value: T): void;
  /** Makes `get` throw `error`, here and in all that is computed from this. Throws `duplicate` as `set` does. */
  fail(error: unknown): void;
}

/** A value that can be set again and again. */
export interface Var<in out T> extends Value<T> {
  /** Setting the value that it has already, by `Object.is`, changes nothing. */
  set(value: T): void;
  /** Makes `get` throw `error`, here and in all that is computed from this, until the next `set`. */
  fail(error: unknown): void;
}

/** Gives a formula the value of an input. If there is none yet, the formula is left, and run again when there is. */
export type Read = <T>(input: Value<T>) => T;

interface ValueOptions {
  /** A label for errors. */
  readonly name?: string | undefined;
}

function unwrap(outcome: Outcome): unknown {
  if (outcome.failed) throw outcome.value;
  return outcome.value;
}

/**
 * Set while the code that awaited a value resumes, if the value has changed again since it was taken. To that code the
 * old one is still the present one, so a `changed` must not wait for yet another.
 */
let overtaken: { readonly node: GraphNode; readonly given: Outcome; readonly latest: Outcome | undefined } | undefined;

/** Waits for an outcome other than `old`, and gives the latest as its waiter resumes. */
class Get<T> extends Attempt<T> {
  private watcher: Watcher | undefined = undefined;
  /** The new outcome, once there has been one. */
  given: Outcome | undefined = undefined;

  constructor(
    private readonly node: GraphNode,
    private readonly old: Outcome | undefined,
    options: WaitOptions | undefined,
    owner = waitingActor(),
  ) {
    super(options, owner);
  }

  get description(): string {
    return `${this.old === undefined ? "a" : "a new"} value of ${this.node.label}`;
  }

  protected act(): T | typeof PENDING {
    const outcome = this.node.refresh();
    if (this.given === undefined && !this.isNew(outcome)) return PENDING;
    return unwrap((this.given = outcome ?? this.given!)) as T;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (typeof onValue !== "function") return super.then(onValue, onError);
    const { node } = this;
    const note = (): void => {
      const latest = node.refresh();
      overtaken = latest === this.given ? undefined : { node, given: this.given!, latest };
    };
    const forget = (): void => (overtaken = undefined);
    // A callback runs within `onValue`. The code after an `await` runs in the microtask that `onValue` queues.
    return super.then((value) => {
      void Promise.resolve().then(note);
      note();
      try {
        return onValue(value);
      } finally {
        forget();
        void Promise.resolve().then(forget);
      }
    }, onError);
  }

  protected park(): void {
    this.watcher = new Watcher(this.node, (outcome) => {
      if (!this.isNew(outcome)) return false;
      this.given = outcome;
      this.wake();
      return true;
    });
    this.watcher.check();
  }

  protected override withdraw(): void {
    this.watcher?.stop();
    super.withdraw();
  }

  private isNew(outcome: Outcome | undefined): outcome is Outcome {
    const { old } = this;
    return outcome !== undefined && (outcome.failed !== old?.failed || !Object.is(outcome.value, old.value));
  }
}

async function* follow<T>(
  node: GraphNode,
  options: WaitOptions | undefined,
  owner: Actor | undefined,
): AsyncGenerator<T> {
  for (let last: Outcome | undefined; ;) {
    const get = new Get<T>(node, last, options, owner);
    yield await get;
    last = get.given;
  }
}

class Variable<T> implements Val<T>, Var<T> {
  readonly #node: GraphNode;
  readonly #computed: boolean;

  constructor(kind: "Val" | "Var", first: unknown, second: ValueOptions | undefined) {
    const formula = typeof first === "function" ? (first as (read: Read) => unknown) : undefined;
    if (formula === undefined && (second !== undefined || (first !== undefined && typeof first !== "object"))) {
      throw invalid(`the argument of create${kind}`, "a formula or options (give a value with set)", first);
    }
    const options = (formula === undefined ? first : second) ?? {};
    checkOptions(`the options of a ${kind}`, options, ["name"]);
    const { name = `a ${kind}` } = options as ValueOptions;
    this.#computed = formula !== undefined;
    const node = (this.#node = new GraphNode(
      checkText("name", name),
      kind === "Val",
      formula && ((read) => formula(<I>(input: Value<I>) => read(Variable.#nodeOf(input)) as I)),
    ));
    // A computed Val takes the first value that its inputs give, whether or not anyone is asking.
    if (kind === "Val" && this.#computed) new Watcher(node, () => node.formula === undefined).check();
  }

  static #nodeOf(input: unknown): GraphNode {
    if (typeof input === "object" && input !== null && #node in input) return input.#node;
    throw invalid("what a formula reads", "a Val or a Var", input);
  }

  get(options?: WaitOptions): Future<T> {
    if (options !== undefined) checkWaitOptions("the options of get", options);
    return new Get<T>(this.#node, undefined, options);
  }

  tryGet(): T | typeof TIMEOUT {
    const outcome = this.#node.refresh();
    return outcome === undefined ? TIMEOUT : (unwrap(outcome) as T);
  }

  changed(options?: WaitOptions): Future<T> {
    if (options !== undefined) checkWaitOptions("the options of changed", options);
    const node = this.#node;
    const now = node.refresh();
    return new Get<T>(node, overtaken?.node === node && overtaken.latest === now ? overtaken.given : now, options);
  }

  values(options?: WaitOptions): AsyncIterableIterator<T> {
    if (options !== undefined) checkWaitOptions("the options of values", options);
    return follow(this.#node, options, waitingActor());
  }

  set(value: T): void {
    this.#writable().set(false, value);
  }

  fail(error: unknown): void {
    this.#writable().set(true, error);
  }

  #writable(): GraphNode {
    const { label, once, outcome } = this.#node;
    if (this.#computed) throw new TroupeError("invalid-argument", `${label} is computed, so set its inputs instead`);
    if (once && outcome !== undefined)
      throw new TroupeError("duplicate", `${label} is set already; only a Var can change`);
    return this.#node;
  }
}

/** Makes a value that is what `formula` gives as soon as all that it reads has a value. It may return a promise. */
export function createVal<T>(formula: (read: Read) => T, options?: ValueOptions): Value<Awaited<T>>;
/** Makes a value that is set once. */
export function createVal<T>(options?: ValueOptions): Val<T>;
export function createVal(first?: unknown, second?: ValueOptions): Val<unknown> {
  return new Variable("Val", first, second);
}

/** Makes a value that follows what `formula` reads. If it reads itself, `get` fails with `cycle`. */
export function createVar<T>(formula: (read: Read) => T, options?: ValueOptions): Value<T>;
/** Makes a value that can change. It has none until it is set. */
export function createVar<T>(options?: ValueOptions): Var<T>;
export function createVar(first?: unknown, second?: ValueOptions): Var<unknown> {
  return new Variable("Var", first, second);
}
