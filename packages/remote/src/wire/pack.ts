import { types } from "node:util";
import { targetOf, Handle, Invocation, isError, ExitMessage, show, Spec, type RefTarget } from "#core";
import type { Node } from "../node.js";
import { baseOf, fieldsOf } from "./errors.js";
import { MAX_DEPTH, TAG } from "./wire.js";

/** Says what cannot cross, and where in the value it is. */
export class Refusal extends Error {
  readonly path: string[] = [];

  /** Rewrites the path into a list whose arguments begin at `first`, so that it counts them as their sender does. */
  static inArguments(error: unknown, first: number): void {
    if (!(error instanceof Refusal) || !(Number(error.path[0]) >= first)) return;
    error.path[0] = `args.${Number(error.path[0]) - first}`;
  }

  static explain(error: unknown): string {
    if (!(error instanceof Refusal)) return show(error);
    const path = error.path.slice(0, 8).join(".");
    return `${error.message}${path === "" ? "" : ` at ${path}`} cannot be cloned. Send plain data, or a ref`;
  }
}

/** What can cross besides plain data. */
export interface ValueRules {
  /** Gives what to send for an object of the platform's own, such as a Blob, or undefined if it cannot cross. */
  admit?(value: object): object | undefined;
  /** Whether an object is to be moved rather than copied. Without this, nothing is. */
  moves?(value: object): boolean;
  /** Gives `value` with the `moved` objects in it taken from their owner, and still to be moved when it crosses. */
  take?(value: unknown, moved: object[]): unknown;
}

/** Up to so many objects are looked for in a list, which is faster than making a map. */
const MAX_LISTED = 8;
/** From this size on, handing over our copy of some bytes is cheaper than having it copied again. */
const WORTH_MOVING = 16_384;

/** Copies one value as it is at the moment of sending, with tagged objects for what a serialiser would not keep. */
export class Packer {
  /** Whether the copy has tagged objects. */
  rich = false;
  /** The local targets whose refs it has. */
  mentioned: RefTarget[] | undefined = undefined;
  /** What is to be moved rather than copied. */
  moved: Set<object> | undefined = undefined;
  private readonly copyList: object[] = [];
  private copyMap: Map<object, object> | undefined = undefined;

  /** If `lenient`, a part that cannot cross becomes a description of itself. Within an error it always does. */
  constructor(
    private readonly node: Node,
    private lenient: boolean,
    private readonly rules: ValueRules = node.network,
  ) {}

  pack(value: unknown, depth = 0): unknown {
    if (typeof value === "function" || typeof value === "symbol") return this.refuse(value, `a ${typeof value}`);
    if (typeof value !== "object" || value === null) return value;
    const known = this.copyOf(value);
    if (known !== undefined) return known;
    if (depth === MAX_DEPTH) return this.refuse("…", `nesting deeper than ${MAX_DEPTH}`);
    if (Array.isArray(value)) return this.packArray(value, depth + 1);
    const plain = Object.getPrototypeOf(value) === Object.prototype;
    return plain ? this.packObject(value, depth + 1) : this.packOther(value, depth + 1);
  }

  private packArray(array: unknown[], depth: number): unknown[] {
    const copy = this.remember(array, array.constructor === Array ? array.slice() : Array.from(array));
    for (let i = 0; i < copy.length; i++) if (isComplex(copy[i])) copy[i] = this.packPart(copy[i], i, depth);
    return copy;
  }

  private packObject(object: object, depth: number): object {
    if (TAG in object) {
      const escaped = this.tag(object, "object");
      escaped.data = this.pack(Object.entries(object), depth);
      return escaped;
    }
    const copy: Record<string, unknown> = this.remember(object, { ...object });
    for (const key in copy) if (isComplex(copy[key])) copy[key] = this.packPart(copy[key], key, depth);
    return copy;
  }

  private packPart(part: unknown, key: string | number, depth: number): unknown {
    try {
      return this.pack(part, depth);
    } catch (error) {
      if (error instanceof Refusal) error.path.unshift(String(key));
      throw error;
    }
  }

  private packOther(value: object, depth: number): unknown {
    if (value instanceof Handle) {
      const target = targetOf(value);
      if (target.system !== this.node.system) return this.refuse(value, "a ref of another system");
      const tagged = this.tag(value, "ref");
      tagged.data = this.node.describe(target, (this.mentioned ??= []));
      return tagged;
    }
    if (value instanceof ExitMessage) return this.packAs(value, "exit", [value.from, value.reason], depth);
    if (value instanceof Invocation) return this.packAs(value, "invocation", [value.name, value.args], depth);
    if (isError(value) || value instanceof DOMException) return this.packError(value, depth);
    if (types.isMap(value)) {
      const copy = this.remember(value, new Map<unknown, unknown>());
      for (const [key, item] of value) copy.set(this.pack(key, depth), this.pack(item, depth));
      return copy;
    }
    if (types.isSet(value)) {
      const copy = this.remember(value, new Set<unknown>());
      for (const item of value) copy.add(this.pack(item, depth));
      return copy;
    }
    if (types.isDate(value)) return this.remember(value, new Date(value.getTime()));
    if (types.isRegExp(value)) return value;
    if (ArrayBuffer.isView(value)) return this.packView(value);
    if (types.isArrayBuffer(value)) return this.moves(value) ? value : this.remember(value, this.own(value.slice(0)));
    if (this.moves(value)) return value;
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (value instanceof Spec) return this.refuse(value, "a child spec");
    if (kind === "Object") {
      return isOpaque(value)
        ? this.refuse(value, "an object with methods and no fields")
        : this.packObject(value, depth);
    }
    const admitted = this.rules.admit?.(value);
    if (admitted !== undefined) return this.remember(value, admitted);
    const hasData = Object.keys(value).length > 0 && !("then" in value);
    return hasData ? this.packObject(value, depth) : this.refuse(value, `an object of the class ${kind}`);
  }

  private packError(error: Error, depth: number): object {
    const { lenient } = this;
    const { errorClasses } = this.node;
    this.lenient = true;
    const tagged = this.tag(error, "error");
    const fields = fieldsOf(error).map(([key, value, enumerable]) => [key, this.pack(value, depth), enumerable]);
    tagged.data = [baseOf(error, errorClasses), fields];
    this.lenient = lenient;
    return tagged;
  }

  /** Only the bytes in view are copied, never the rest of a pool that a Buffer was cut from. */
  private packView(view: ArrayBufferView): object {
    const { buffer, byteOffset, byteLength } = view;
    const shared = types.isSharedArrayBuffer(buffer) && this.rules.admit?.(buffer) !== undefined;
    let sent = view;
    if (!shared && !this.moves(buffer)) {
      const bytes = this.own(new Uint8Array(buffer, byteOffset, byteLength).slice().buffer);
      const kind = Object.prototype.toString.call(view).slice(8, -1) as "Uint8Array";
      sent = new globalThis[kind](bytes);
    }
    if (!Buffer.isBuffer(view)) return this.remember(view, sent);
    const tagged = this.tag(view, "buffer");
    tagged.data = sent;
    return tagged;
  }

  private packAs(value: object, kind: string, parts: unknown[], depth: number): object {
    const tagged = this.tag(value, kind);
    tagged.data = this.packArray(parts, depth);
    return tagged;
  }

  private tag(value: object, kind: string): { data: unknown } {
    this.rich = true;
    return this.remember(value, { [TAG]: kind, data: undefined });
  }

  private moves(value: object): boolean {
    // A report, as of a dead letter, must not take a buffer from the code that still has it.
    if (this.lenient && types.isArrayBuffer(value)) return false;
    const moves = this.rules.moves?.(value) ?? false;
    if (moves) (this.moved ??= new Set()).add(value);
    return moves;
  }

  private own(bytes: ArrayBuffer): ArrayBuffer {
    if (bytes.byteLength >= WORTH_MOVING && this.rules.moves !== undefined) (this.moved ??= new Set()).add(bytes);
    return bytes;
  }

  private refuse(value: unknown, what: string): string {
    if (this.lenient) return show(value);
    throw new Refusal(what);
  }

  private copyOf(value: object): object | undefined {
    const { copyList } = this;
    for (let i = 0; i < copyList.length; i += 2) if (copyList[i] === value) return copyList[i + 1];
    return this.copyMap?.get(value);
  }

  private remember<T extends object>(value: object, copy: T): T {
    if (this.copyList.length < 2 * MAX_LISTED) this.copyList.push(value, copy);
    else (this.copyMap ??= new Map()).set(value, copy);
    return copy;
  }
}

/** Whether all of an object is in its class and its private fields, as for a channel, so that nothing would arrive. */
function isOpaque(value: object): boolean {
  if (Object.keys(value).length > 0) return false;
  for (let layer = Reflect.getPrototypeOf(value); layer !== null; layer = Reflect.getPrototypeOf(layer)) {
    if (Reflect.getPrototypeOf(layer) !== null && Reflect.ownKeys(layer).length > 1) return true;
  }
  return false;
}

/** Whether a value needs a packer. */
export function isComplex(value: unknown): boolean {
  return typeof value === "object" ? value !== null : typeof value === "function" || typeof value === "symbol";
}
