import type { Effect, Operation } from "effection";
import { NEXT, RETURN, type Mode } from "./status.js";

// V8 gives the generators of each function, even of each closure, a prototype and a shape of their own. Making those,
// and looking `next` up on them, would cost several times as much as the rest of a spawn.

export type Body = Generator<Effect<unknown>, unknown, unknown>;
export type Step = IteratorResult<Effect<unknown>, unknown>;

const GeneratorFunction = function* () {}.constructor;
const generators = GeneratorFunction.prototype.prototype as Body;
export const advance = generators.next;
const { return: leave, throw: raise } = generators;
const { isPrototypeOf } = Object.prototype;

export function resume(body: Body, mode: Mode, value: unknown): Step {
  if (mode === NEXT) return advance.call(body, value);
  return mode === RETURN ? leave.call(body, undefined) : raise.call(body, value);
}

export function isGenerator(value: object): boolean {
  return isPrototypeOf.call(generators, value);
}

export function generatorOf(operation: Operation<unknown>): Body {
  if (isGenerator(operation)) return operation as Body;
  const steps = operation[Symbol.iterator]();
  return isGenerator(steps) ? (steps as Body) : delegate({ [Symbol.iterator]: () => steps as Body });
}

function* delegate(operation: Operation<unknown>): Body {
  return yield* operation;
}

/** The body of an actor before its first step, which makes the real one. */
export const UNBORN = (function* () {})() as Body;

/** Its constructor returns its argument, so a subclass adds its private field to that object, where nobody can see it. */
class Stamp {
  constructor(object: object) {
    return object;
  }
}

class Prepared extends Stamp {
  readonly #mark = true;

  static has(object: object): boolean {
    return #mark in object && object.#mark;
  }
}

/** If `code` is a generator function, its generators inherit straight from the common prototype from now on. */
export function prepareGenerator(code: object): void {
  if (Prepared.has(code) || !(code instanceof GeneratorFunction) || !Object.isExtensible(code)) return;
  // A bound function has no `prototype` of its own, and refuses one.
  Reflect.set(new Prepared(code), "prototype", generators);
}
