// The bytes of one NATS message. docs/cluster-formats.md is the specification.
import { types } from "node:util";
import { stringify, unflatten } from "devalue";
import { MAX_DEPTH } from "#remote";
import { INCARNATION } from "./names.js";

const FORMAT = "troupe/1";
const HEAD = /^\S+ (hello|open|frame|tick|close) (\S+) (\d{1,15}) (\d{1,15}) (\d{1,15})$/;

/** One level of a message takes up to four here, as the cause of an error does. */
const MAX_NESTING = 4 * MAX_DEPTH + 48;

export interface Head {
  readonly kind: "hello" | "open" | "frame" | "tick" | "close";
  /** The sender's incarnation. */
  readonly from: string;
  /** The sender's number for the session, and the receiver's. Each is 0 if there is none, or it is not known. */
  readonly session: number;
  readonly answers: number;
  /** In "hello" and "open", the token of the sender's lease on its name. In "tick", how many frames it has sent. */
  readonly figure: number;
}

export function encodePacket({ kind, from, session, answers, figure }: Head, body = ""): Buffer {
  return Buffer.from(`${FORMAT} ${kind} ${from} ${session} ${answers} ${figure}\n${body}`);
}

export function encodeBody(value: unknown): string {
  // UTF-8 would turn half of a surrogate pair into another character.
  return stringify(value).replace(/\p{Surrogate}/gu, (half) => `\\u${half.charCodeAt(0).toString(16)}`);
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Throws if the packet is malformed. The body is left for `decodeBody`. */
export function decodePacket(packet: Uint8Array, limit: number): [head: Head, body: Uint8Array] {
  checkSize(packet.length, limit);
  const end = packet.indexOf(10);
  const line = utf8.decode(packet.subarray(0, Math.max(end, 0)));
  if (!line.startsWith(`${FORMAT} `)) throw new Error(`its format is not ${FORMAT}`);
  const [, kind, from, session, answers, figure] = HEAD.exec(line) ?? [];
  if (from === undefined || !INCARNATION.test(from)) throw new Error("its first line is malformed");
  const head = { kind, from, session: Number(session), answers: Number(answers), figure: Number(figure) };
  return [head as Head, packet.subarray(end + 1)];
}

export function decodeBody(body: Uint8Array): unknown {
  const parts = JSON.parse(utf8.decode(body)) as unknown[];
  const value: unknown = unflatten(parts);
  if (parts.length > MAX_NESTING) checkNesting(value, 0, new Set());
  return value;
}

export function checkSize(bytes: number, limit: number): void {
  if (bytes > limit) throw new RangeError(`it takes ${bytes} bytes, and the server's max_payload is ${limit}`);
}

/** Throws if a value is too large for any packet. Only one that might be is encoded to find out. */
export function checkFits(value: unknown, limit: number): void {
  if (roomAfter(value, limit, 0) < 0) checkSize(Buffer.byteLength(encodeBody(value)), limit);
}

/** Takes from `room` no less than the value's encoded size. Negative if that is too much, or cannot be told cheaply. */
function roomAfter(value: unknown, room: number, depth: number): number {
  room -= 48;
  if (typeof value === "string") return room - 6 * value.length;
  if (typeof value === "bigint") return room - 2 * value.toString(16).length;
  if (typeof value !== "object" || value === null) return room;
  if (depth > 32 || types.isRegExp(value)) return -1;
  if (ArrayBuffer.isView(value) || types.isArrayBuffer(value)) return room - 48 - 2 * value.byteLength;
  for (const part of partsOf(value)) if ((room = roomAfter(part, room, depth + 1)) < 0) break;
  return room;
}

function checkNesting(value: unknown, depth: number, seen: Set<object>): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  if (depth > MAX_NESTING) throw new Error("it is nested too deeply");
  seen.add(value);
  for (const part of partsOf(value)) checkNesting(part, depth + 1, seen);
}

/** Keys and values. A sparse array can claim any length, so none is iterated. */
function partsOf(value: object): Iterable<unknown> {
  if (Array.isArray(value)) return Object.values(value);
  if (types.isMap(value)) return [...value.keys(), ...value.values()];
  return types.isSet(value) ? value : [...Object.keys(value), ...Object.values(value)];
}
