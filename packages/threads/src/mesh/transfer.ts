import { types } from "node:util";
import { MessagePort, type TransferListItem } from "node:worker_threads";
import { invalid } from "#core";
import type { Peer } from "#remote";

type Transferable = ArrayBuffer | ArrayBufferView | MessagePort;

const marked = new WeakSet<object>();

/**
 * Marks buffers or ports to be moved rather than copied when they next cross a thread, and returns `value`. `list` is
 * `[value]` by default. What has moved is empty for its sender. A view that covers only part of its buffer is copied.
 */
export function transfer<T extends Transferable>(value: T): T;
export function transfer<T>(value: T, list: readonly Transferable[]): T;
export function transfer(value: unknown, list: readonly unknown[] = [value]): unknown {
  if (!Array.isArray(list)) throw invalid("a transfer list", "an array", list);
  for (const item of list) {
    // The rest of the buffer may be someone else's, as it is for a small Buffer, which is cut from a pool.
    if (ArrayBuffer.isView(item)) {
      if (item.byteLength === item.buffer.byteLength && types.isArrayBuffer(item.buffer)) marked.add(item.buffer);
    } else if (types.isArrayBuffer(item) || item instanceof MessagePort) marked.add(item);
    else throw invalid("what is transferred", "an ArrayBuffer, a typed array, a Buffer or a MessagePort", item);
  }
  return value;
}

export type Rules = Required<Peer["rules"]>;

export const BETWEEN_THREADS: Rules = { admit, moves, take };

/** No memory is shared, and nothing that lives outside the heap can be cloned. */
export const BETWEEN_PROCESSES: Rules = {
  admit(value) {
    if (types.isSharedArrayBuffer(value)) throw new TypeError("processes cannot share a SharedArrayBuffer");
    return types.isBoxedPrimitive(value) ? admit(value) : undefined;
  },
  moves: (value) => types.isArrayBuffer(value) && moves(value),
  take,
};

function take(value: unknown, moved: object[]): unknown {
  const [taken, list] = structuredClone([value, moved], { transfer: moved as TransferListItem[] });
  return transfer(taken, list as Transferable[]);
}

function moves(value: object): boolean {
  // Node would send a buffer that has moved already, and only the receiver would fail.
  return marked.has(value) && !(types.isArrayBuffer(value) && value.byteLength === 0);
}

/** A clone of one of the platform's own objects, if a clone is of the same kind. */
function admit(value: object): object | undefined {
  const kindOf = (object: object): string => Object.prototype.toString.call(object);
  try {
    const clone = structuredClone(value);
    return kindOf(clone) === kindOf(value) ? clone : undefined;
  } catch {
    return undefined;
  }
}
