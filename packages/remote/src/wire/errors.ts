import { TroupeError } from "troupe";
import { demand } from "./wire.js";

export type ErrorClass = abstract new (...args: never[]) => Error;

/** The classes that an error is still an instance of after it has crossed. */
export const ERROR_CLASSES: readonly ErrorClass[] = [
  TroupeError,
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
];

/** Read even if they are inherited, as a DOMException's are. */
const ESSENTIALS = ["name", "message", "stack", "code"];

type Field = [key: string, value: unknown, enumerable: boolean];

/** The name of the nearest class that `classes` has. Names are compared, since the error may be another realm's. */
export function baseOf(error: Error, classes: readonly ErrorClass[]): string {
  for (let layer = Reflect.getPrototypeOf(error); layer !== null; layer = Reflect.getPrototypeOf(layer)) {
    const name = (layer.constructor as { name?: string } | undefined)?.name;
    if (classes.some((known) => known.name === name)) return name!;
  }
  return "Error";
}

export function fieldsOf(error: Error): Field[] {
  const fields: Field[] = [];
  for (const key of new Set([...ESSENTIALS, ...Object.getOwnPropertyNames(error)])) {
    try {
      const value: unknown = Reflect.get(error, key);
      const enumerable = Object.prototype.propertyIsEnumerable.call(error, key);
      if (value !== undefined || Object.hasOwn(error, key)) fields.push([key, value, enumerable]);
    } catch {
      // A getter that throws has no value to keep.
    }
  }
  return fields;
}

/** A real error of this realm, with no fields yet. */
export function blankError(base: unknown, classes: readonly ErrorClass[]): Error {
  const error = new Error();
  delete error.stack;
  return Object.setPrototypeOf(error, (classes.find((known) => known.name === base) ?? Error).prototype) as Error;
}

/** Defines rather than assigns, so that no key reaches a prototype or a setter. */
export function defineField(target: object, key: unknown, value: unknown, enumerable: boolean): void {
  demand(typeof key === "string", "a key is not a string");
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
