import { types } from "node:util";
import { Handle, Invocation, ExitMessage } from "#core";
import type { Node } from "../node.js";
import type { Peer } from "../session/peer.js";
import { blankError, defineField } from "./errors.js";
import { demand, MAX_DEPTH, TAG } from "./wire.js";

/** Replaces the tagged objects in a value that has arrived, in place. It throws if one is malformed. */
export class Unpacker {
  private readonly seen = new Map<object, unknown>();

  constructor(
    private readonly node: Node,
    private readonly via?: Peer,
  ) {}

  unpack(value: unknown, depth = 0): unknown {
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
    if (this.seen.has(value)) return this.seen.get(value);
    demand(depth++ <= MAX_DEPTH, "a value is nested too deeply");
    if (Object.hasOwn(value, TAG)) return this.revive(value as Record<string, unknown>, depth);
    this.seen.set(value, value);
    if (types.isMap(value)) {
      const entries = [...value];
      value.clear();
      for (const [key, item] of entries) value.set(this.unpack(key, depth), this.unpack(item, depth));
    } else if (types.isSet(value)) {
      const items = [...value];
      value.clear();
      for (const item of items) value.add(this.unpack(item, depth));
    } else {
      // Each key is the object's own, so even "__proto__" is assigned as a field.
      const fields = value as Record<string, unknown>;
      for (const key of Object.keys(fields)) {
        const part = fields[key];
        const revived = this.unpack(part, depth);
        if (!Object.is(revived, part)) fields[key] = revived;
      }
    }
    return value;
  }

  private revive(tagged: Record<string, unknown>, depth: number): unknown {
    const { [TAG]: kind, data } = tagged;
    const known = <T>(revived: T): T => (this.seen.set(tagged, revived), revived);
    if (kind === "ref") return known(this.node.resolve(data, this.via).ref);
    if (kind === "buffer") {
      demand(types.isUint8Array(data), "a buffer is bad");
      return known(Buffer.from(data.buffer, data.byteOffset, data.byteLength));
    }
    demand(Array.isArray(data), "a tagged value is bad");
    if (kind === "object") return this.fill(known({}), data, depth);
    if (kind === "error") return this.fill(known(blankError(data[0], this.node.errorClasses)), data[1], depth);
    const [first, second] = [this.unpack(data[0], depth), this.unpack(data[1], depth)];
    if (kind === "exit" && (first === undefined || first instanceof Handle)) {
      return known(new ExitMessage(first, second, undefined));
    }
    demand(kind === "invocation" && typeof first === "string" && Array.isArray(second), "a tagged value is bad");
    return known(new Invocation(first, second));
  }

  private fill(target: object, fields: unknown, depth: number): object {
    demand(Array.isArray(fields), "a value's fields are bad");
    for (const field of fields) {
      demand(Array.isArray(field), "a value's field is bad");
      defineField(target, field[0], this.unpack(field[1], depth), field[2] !== false);
    }
    return target;
  }
}
