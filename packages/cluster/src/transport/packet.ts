// The bytes of one NATS message. docs/cluster-formats.md is the specification.
import { types } from "node:util";
import { stringify, unflatten } from "devalue";
import { MAX_DEPTH } from "#remote";
import { INCARNATION } from "./names.js";

const FORMAT = "troupe/1";
const HEAD = /^\S+ (hello|open|frame|part|tick|close) (\S+) (\d{1,15}) (\d{1,15}) (\d{1,15})$/;

/** One level of a message takes up to four here, as the cause of an error does. */
const MAX_NESTING = 4 * MAX_DEPTH + 48;

/** The most bytes that one message may take as it travels in parts. */
export const MAX_MESSAGE = 64 * 2 ** 20;

/** Begins a body that is plain JSON. */
const JSON_MARK = "=";
/** Larger frames are left to devalue, which writes a string that is repeated only once. */
const MAX_JSON = 131_072;

export interface Head {
  readonly kind: "hello" | "open" | "frame" | "part" | "tick" | "close";
  /** The sender's incarnation. */
  readonly from: string;
  /** The sender's number for the session, and the receiver's. Each is 0 if there is none, or it is not known. */
  readonly session: number;
  readonly answers: number;
  /**
   * In "hello" and "open", the token of the sender's lease on its name. In "tick", how many frames it has sent. In
   * "part" and "frame", how many bytes of the frame have come in earlier parts.
   */
  readonly figure: number;
}

export function encodePacket({ kind, from, session, answers, figure }: Head, body = ""): Buffer {
  return Buffer.from(`${FORMAT} ${kind} ${from} ${session} ${answers} ${figure}\n${body}`);
}

/** `value` must be a packed copy, since fields with symbols for keys are deleted from it. */
export function encodeBody(value: unknown): string {
  let text: string;
  try {
    text = stringify(value);
  } catch {
    // devalue refuses such fields, where structuredClone leaves them out. They are too rare to look for beforehand.
    deleteSymbolKeys(value, new Set());
    text = stringify(value);
  }
  // devalue writes "<" in six bytes, for the sake of HTML pages. An escaped backslash is matched so as to skip it.
  if (text.includes("\\u003C")) text = text.replace(/\\(?:\\|u003C)/g, (escape) => (escape.length > 2 ? "<" : escape));
  // UTF-8 would turn half of a surrogate pair into another character.
  return text.replace(/\p{Surrogate}/gu, (half) => `\\u${half.charCodeAt(0).toString(16)}`);
}

/** A body for a small value that JSON keeps exactly, as most frames are. It costs a fraction of what devalue does. */
export function encodeJson(value: unknown): string | undefined {
  return jsonRoomAfter(value, MAX_JSON, new Set()) < 0 ? undefined : JSON_MARK + JSON.stringify(value);
}

/** Takes a value's rough size from `room`. Negative if that is too much, or JSON would change the value. */
function jsonRoomAfter(value: unknown, room: number, seen: Set<object>): number {
  if (typeof value === "string") return room - value.length - 1;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0) ? room - 1 : -1;
  if (typeof value === "boolean" || value === null) return room - 1;
  if (typeof value !== "object" || seen.has(value)) return -1;
  seen.add(value);
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length && room >= 0; i++) room = jsonRoomAfter(value[i], room, seen);
    return room - 1;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return -1;
  for (const key in value) {
    if (key === "__proto__" || room < 0) return -1;
    room = jsonRoomAfter((value as Record<string, unknown>)[key], room - key.length, seen);
  }
  return room - 1;
}

function deleteSymbolKeys(value: unknown, seen: Set<object>): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  seen.add(value);
  for (const key of Object.getOwnPropertySymbols(value)) Reflect.deleteProperty(value, key);
  for (const part of partsOf(value)) deleteSymbolKeys(part, seen);
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Throws if the packet is malformed. The body is left for `decodeBody`. */
export function decodePacket(packet: Uint8Array): [head: Head, body: Uint8Array] {
  const end = packet.indexOf(10);
  const line = utf8.decode(packet.subarray(0, Math.max(end, 0)));
  if (!line.startsWith(`${FORMAT} `)) throw new Error(`its format is not ${FORMAT}`);
  const [, kind, from, session, answers, figure] = HEAD.exec(line) ?? [];
  if (from === undefined || !INCARNATION.test(from)) throw new Error("its first line is malformed");
  const head = { kind, from, session: Number(session), answers: Number(answers), figure: Number(figure) };
  return [head as Head, packet.subarray(end + 1)];
}

export function decodeBody(body: Uint8Array): unknown {
  const text = utf8.decode(body);
  if (text.startsWith(JSON_MARK)) {
    const value: unknown = JSON.parse(text.slice(1));
    if (text.length > 2 * MAX_NESTING) checkNesting(value, 0, undefined);
    return value;
  }
  const parts = JSON.parse(text) as unknown[];
  const value: unknown = unflatten(parts);
  if (parts.length > MAX_NESTING) checkNesting(value, 0, new Set());
  return value;
}

/** The words of a body that is no frame. */
export function decodeWords(body: Uint8Array): string[] {
  return body.length === 0 ? [] : utf8.decode(body).split(" ");
}

/** The numbers that such a body begins with. A later release may add more after them. */
export function decodeFigures(body: Uint8Array): number[] {
  const words = decodeWords(body);
  const end = words.findIndex((word) => !/^\d{1,15}$/.test(word));
  return (end < 0 ? words : words.slice(0, end)).map(Number);
}

export function checkMessageSize(bytes: number, allowance = 0): void {
  if (bytes <= MAX_MESSAGE + allowance) return;
  throw new RangeError(`it takes ${bytes} bytes, and the limit between nodes is ${MAX_MESSAGE}`);
}

export function checkPacketSize(bytes: number, limit: number): void {
  if (bytes > limit) throw new RangeError(`it takes ${bytes} bytes, and the server's max_payload is ${limit}`);
}

/** No less than a value's encoded size. It is encoded, for the exact figure, only if it might exceed `limit`. */
export function sizeBound(value: unknown, limit: number): number {
  const room = roomAfter(value, limit, 0);
  return room >= 0 ? limit - room : Buffer.byteLength(encodeBody(value));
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

/** `seen` is undefined for a value that is known to be a tree. */
function checkNesting(value: unknown, depth: number, seen: Set<object> | undefined): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen?.has(value)) return;
  if (depth > MAX_NESTING) throw new Error("it is nested too deeply");
  seen?.add(value);
  for (const part of partsOf(value)) checkNesting(part, depth + 1, seen);
}

/** Keys and values. A sparse array can claim any length, so none is iterated. */
function partsOf(value: object): Iterable<unknown> {
  if (Array.isArray(value)) return Object.values(value);
  if (types.isMap(value)) return [...value.keys(), ...value.values()];
  return types.isSet(value) ? value : [...Object.keys(value), ...Object.values(value)];
}
