import { types } from "node:util";
import { show, type Kernel, type RefTarget } from "#core";

/** A context with more values than this is no mere label of a request, and would slow every message. */
const MAX_VALUES = 256;

/** What crosses for the context that the system's code now runs in, if anything. */
export function serializeContext({ propagator }: Kernel): unknown {
  const context = propagator?.options.storage.getStore();
  if (propagator === undefined || context === undefined) return undefined;
  if (propagator.options.serialize !== undefined) return propagator.options.serialize(context);
  return countDown(context, MAX_VALUES) >= 0 ? context : undefined;
}

/** The context for mail from `origin`. If it is `traced`, `value` is the user's context and the trace. */
export function deserializeContext(origin: RefTarget, value: unknown, traced: boolean): unknown {
  const [data, trace]: unknown[] = traced && Array.isArray(value) ? value : [value];
  const own = deserializeOwn(origin, data);
  return own === undefined && trace === undefined ? undefined : origin.system.propagator?.join(own, trace);
}

/** A failure is logged, and costs only the context. */
function deserializeOwn(origin: RefTarget, data: unknown): unknown {
  const { propagator, reporter } = origin.system;
  if (propagator === undefined || data === undefined) return undefined;
  try {
    return propagator.options.deserialize === undefined ? data : propagator.options.deserialize(data);
  } catch (error) {
    reporter.failure("warn", origin, error, () => `a context from ${origin.name} was dropped: ${show(error)}`);
    return undefined;
  }
}

/** Takes the number of values from `left`. Negative if they are too many, or a copy would not be their equal. */
function countDown(value: unknown, left: number): number {
  if (typeof value === "function" || typeof value === "symbol" || left <= 0) return -1;
  left--;
  if (typeof value !== "object" || value === null || types.isDate(value)) return left;
  const isCollection = Array.isArray(value) || types.isMap(value) || types.isSet(value);
  const prototype = Reflect.getPrototypeOf(value);
  if (!isCollection && prototype !== null && Reflect.getPrototypeOf(prototype) !== null) return -1;
  for (const part of isCollection ? value : Object.values(value)) if ((left = countDown(part, left)) < 0) break;
  return left;
}
