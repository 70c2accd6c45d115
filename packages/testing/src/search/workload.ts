import fc, { type Arbitrary, type Random, type Value } from "fast-check";
import { pack, unpack, type Packed } from "../report/plain-data.js";

/**
 * A workload as a token holds it: the value if it is plain data, or else its derivation. The key `recipe` is part of
 * the token's format.
 */
export type StoredWorkload = { readonly data: Packed } | { readonly recipe: Derivation; readonly text: string };

/** The seed and the bias of the first value, and then the index of each shrink that was taken. */
type Derivation = readonly [seed: number, bias: number, ...path: number[]];

export interface Workload {
  /** For one run. Plain data is copied, so that a run may change it. */
  fresh(): unknown;
  readonly text: string;
  readonly stored: StoredWorkload;
}

/** A value of an arbitrary, which can shrink. */
export class Generated implements Workload {
  private readonly data: Packed | undefined;

  private constructor(
    private readonly arbitrary: Arbitrary<unknown>,
    private readonly value: Value<unknown>,
    private readonly derivation: Derivation,
  ) {
    this.data = pack(value.value_);
    if (this.data === undefined) markCommands(value.value_, new Set());
  }

  /** One time in `bias`, fast-check leans toward small and extreme values. */
  static draw(arbitrary: Arbitrary<unknown>, seed: number, bias: number): Generated {
    const [value] = fc.sample(new WithShrinkContext(arbitrary, bias), { seed, numRuns: 1, examples: [], path: "" });
    return new Generated(arbitrary, value!, [seed, bias]);
  }

  fresh(): unknown {
    return this.data === undefined ? this.value.value : unpack(this.data);
  }

  get text(): string {
    // The path that fast-check adds to commands serves only its own runner.
    return fc
      .stringify(this.data === undefined ? this.value.value_ : this.fresh())
      .replace(/ \/\*replayPath=.*?\*\//g, "");
  }

  get stored(): StoredWorkload {
    return this.data === undefined ? { recipe: this.derivation, text: this.text } : { data: this.data };
  }

  /**
   * The shrinks of this value. fast-check skips those that it has offered before; `afresh` offers them again, but only
   * for plain data, since a derivation depends on their order.
   */
  *smaller(afresh = false): Iterable<Generated> {
    const { value_: own, context } = this.value;
    const forget = afresh && this.data !== undefined && this.arbitrary.canShrinkWithoutContext(own);
    let index = 0;
    for (const value of this.arbitrary.shrink(own, forget ? undefined : context)) {
      yield new Generated(this.arbitrary, value, [...this.derivation, index++]);
    }
  }
}

/** Rebuilds a stored workload. Undefined if the arbitrary no longer gives that value from its derivation. */
export function restore(stored: StoredWorkload, arbitrary: Arbitrary<unknown>): Workload | undefined {
  if ("data" in stored) return { stored, fresh: () => unpack(stored.data), text: fc.stringify(unpack(stored.data)) };
  const [seed, bias, ...path] = stored.recipe;
  let workload: Generated | undefined = Generated.draw(arbitrary, seed, bias);
  for (const index of path) workload &&= nth(workload.smaller(), index);
  return workload?.text === stored.text ? workload : undefined;
}

export const NO_WORKLOAD: Arbitrary<unknown> = fc.constant(undefined);

function nth<T>(items: Iterable<T>, index: number): T | undefined {
  for (const item of items) if (index-- === 0) return item;
  return undefined;
}

/**
 * `fc.commands` shrinks and prints only commands that ran. Marking all as run makes a derivation independent of any
 * run.
 */
function markCommands(value: unknown, seen: Set<unknown>): void {
  if (typeof value !== "object" || value === null || seen.has(value)) return;
  seen.add(value);
  if ("hasRan" in value && "cmd" in value) value.hasRan = true;
  else for (const part of Object.values(value)) markCommands(part, seen);
}

/** Gives a value together with what is needed to shrink it, which `fc.sample` would leave out. */
class WithShrinkContext extends fc.Arbitrary<Value<unknown>> {
  constructor(
    private readonly inner: Arbitrary<unknown>,
    private readonly bias: number,
  ) {
    super();
  }

  generate(random: Random): Value<Value<unknown>> {
    return new fc.Value(this.inner.generate(random, this.bias), undefined);
  }

  canShrinkWithoutContext(_value: unknown): _value is Value<unknown> {
    return false;
  }

  shrink(): fc.Stream<Value<Value<unknown>>> {
    return fc.Stream.nil();
  }
}
