import { inspect, types } from "node:util";
import { isSecretKey, MASK, maskText } from "./secrets.js";

const MAX_DEPTH = 6;
const MAX_ENTRIES = 30;
const MAX_VALUES = 300;
const MAX_KEY = 100;
const MAX_TEXT = 500;
const MAX_ERROR_TEXT = 1000;
/** For all the keys and texts of one summary together. */
const MAX_CHARACTERS = 6000;

/** Arguments have no keys, so the name of their call has to tell. */
const SIGN_IN = /log_?[io]n|sign_?(?:in|up)|authenticate/i;

const SQL_WITH_PARAMETERS = /^\s*(?:select|insert|update|delete|with)\b[^]*(?:\$\d|\?)/i;

const RESOURCE_METHODS = [
  ...["on", "addEventListener", "connect", "disconnect", "query", "request", "close", "end", "destroy"],
  ...[Symbol.dispose, Symbol.asyncDispose],
];

/** Troupe's own messages: the only instances whose fields are shown. */
const messagePrototypes = new WeakSet<object>();

export function showFieldsOf(...classes: { readonly prototype: object }[]): void {
  for (const { prototype } of classes) messagePrototypes.add(prototype);
}

/** Unlike `instanceof`, true for errors from another realm too. */
export function isError(value: unknown): value is Error {
  try {
    return value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
  } catch {
    // A revoked proxy throws at any question.
    return false;
  }
}

export function errorText(error: Error): string {
  return maskText(`${error.name}: ${error.message}`, MAX_ERROR_TEXT);
}

/**
 * A small copy of `value` that JSON can hold, with its secrets masked. Objects keep their keys, so that a logger's
 * redaction paths apply. It never throws.
 */
export function summarize(value: unknown): unknown {
  return new Summarizer().copy(value, 0);
}

/** Like `summarize`, but a state, or a machine's data, that is an instance of the user's own class is outlined. */
export function summarizeState(state: unknown): unknown {
  const isMachine = typeof state === "object" && state !== null && read(state, "state") !== undefined;
  return new Summarizer(isMachine ? [state, read(state, "data")] : [state]).copy(state, 0);
}

/** What an object's `inspect.custom` or `toJSON` gives in its place, or else the object. */
export function presentationOf(value: object): unknown {
  if (value instanceof URL) return value.href;
  const [custom, toJSON]: unknown[] = [Reflect.get(value, inspect.custom), Reflect.get(value, "toJSON")];
  // This comes first because it is written for readers, while `toJSON` may be written for storage and hold everything.
  if (typeof custom === "function") {
    const options = { ...inspect.defaultOptions, breakLength: Infinity, stylize: (text: string) => text };
    const shown: unknown = custom.call(value, options.depth, options, (part: unknown) => inspect(summarize(part)));
    if (shown !== value) return shown;
  }
  return typeof toJSON === "function" ? toJSON.call(value) : value;
}

/** Copies values within one budget. */
export class Summarizer {
  private values = MAX_VALUES;
  private characters = MAX_CHARACTERS;

  constructor(private readonly states: readonly unknown[] = []) {}

  copy(value: unknown, depth: number): unknown {
    this.values--;
    try {
      if (typeof value === "string") return this.text(value, MAX_TEXT);
      if (typeof value === "number" || typeof value === "boolean" || value === null || value === undefined)
        return value;
      if (typeof value === "function") return this.text(`[Function: ${value.name || "anonymous"}]`, MAX_KEY);
      if (typeof value !== "object") return this.text(inspect(value), MAX_KEY);
      return this.object(value, depth);
    } catch {
      return "[unprintable]";
    }
  }

  fields(object: object, keys: readonly string[], depth: number): Record<string, unknown> {
    const label: unknown = read(object, "name") ?? read(object, "key");
    const statement = read(object, "sql") ?? read(object, "text") ?? read(object, "query");
    const entries: [string, unknown][] = [];
    for (const key of keys) {
      if (this.isFull(entries)) break;
      const value = read(object, key);
      let copy: unknown;
      if (hides(key, value) || (key === "value" && hides(label, value))) copy = MASK;
      else if (key === "args" && Array.isArray(value) && takesSecrets(label)) copy = this.items(value, depth + 1, true);
      else if (Array.isArray(value) && bindsSecret(statement)) copy = MASK;
      else copy = this.copy(value, depth + 1);
      entries.push([this.text(key, MAX_KEY), copy]);
    }
    if (entries.length < keys.length) entries.push(["…", `${keys.length - entries.length} more`]);
    return Object.fromEntries(entries);
  }

  private object(value: object, depth: number): unknown {
    if (isError(value)) return this.text(errorText(value), MAX_TEXT);
    if (ArrayBuffer.isView(value)) return `[${classOf(value)} of ${value.byteLength} bytes]`;
    if (types.isDate(value) || types.isRegExp(value)) return this.text(inspect(value), MAX_KEY);
    if (depth > MAX_DEPTH) return `[${classOf(value)}]`;
    const shown = presentationOf(value);
    if (shown !== value) return this.copy(shown, depth + 1);
    if (depth === MAX_DEPTH || this.values <= 0) return `[${classOf(value)}]`;
    if (Array.isArray(value) || types.isSet(value) || types.isMap(value)) return this.items(value, depth, false);
    const shape = isData(value) ? value : this.states.includes(value) && isModel(value) && outline(value);
    return shape ? this.fields(shape, Object.keys(shape), depth) : this.text(`[${classOf(value)}]`, MAX_KEY);
  }

  /** An item that follows a secret's key is masked. That covers a Map's entries, raw headers and command lines. */
  private items(items: Iterable<unknown>, depth: number, maskScalars: boolean): unknown[] {
    const copies: unknown[] = [];
    let previous: unknown;
    let parameters = false;
    for (const item of items) {
      if (this.isFull(copies)) return [...copies, "…"];
      const secret = hides(previous, item) || (maskScalars && (typeof item === "string" || typeof item === "number"));
      copies.push(secret || parameters ? MASK : this.copy(item, depth + 1));
      parameters ||= bindsSecret(item);
      previous = typeof item === "string" && /^[\w .:/-]{1,100}$/.test(item) ? item : undefined;
    }
    return copies;
  }

  private isFull(parts: readonly unknown[]): boolean {
    return parts.length === MAX_ENTRIES || this.values <= -MAX_VALUES || this.characters <= 0;
  }

  private text(text: string, max: number): string {
    const masked = maskText(text, max);
    this.characters -= masked.length;
    return masked;
  }
}

/** A property, whose getter may throw. */
export function read(object: object, key: string): unknown {
  try {
    return Reflect.get(object, key);
  } catch {
    return "[unprintable]";
  }
}

/** That a secret is missing is worth seeing, and so is a number of tokens. */
function hides(key: unknown, value: unknown): boolean {
  if (typeof key !== "string" || value === undefined || value === null || typeof value === "boolean") return false;
  return isSecretKey(key) && !(typeof value === "number" && /tokens$/i.test(key));
}

/** Whether `value` is an SQL statement that names a secret's column, so that any of its parameters may be one. */
function bindsSecret(value: unknown): boolean {
  const text = typeof value === "string" ? value.slice(0, 2000) : "";
  return SQL_WITH_PARAMETERS.test(text) && text.split(/\W+/).some(isSecretKey);
}

function takesSecrets(call: unknown): boolean {
  return typeof call === "string" && (isSecretKey(call) || SIGN_IN.test(call));
}

/** A plain object, of any realm, or one of Troupe's messages. */
function isData(value: object): boolean {
  const prototype = Reflect.getPrototypeOf(value);
  return prototype === null || Reflect.getPrototypeOf(prototype) === null || messagePrototypes.has(prototype);
}

/** An instance that holds data: no emitter, resource or secret's wrapper, as far as its methods and its name tell. */
function isModel(value: object): boolean {
  if (Object.keys(value).length === 0 || isSecretKey(classOf(value)) || types.isBoxedPrimitive(value)) return false;
  return !RESOURCE_METHODS.some((key) => key !== undefined && typeof Reflect.get(value, key) === "function");
}

/** An instance's fields, with texts and objects only described, since a class may keep a secret under any name. */
function outline(instance: object): object {
  const describe = (value: unknown): unknown => {
    if (typeof value === "string") return "[string]";
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return `[Array of ${value.length}]`;
    return types.isMap(value) || types.isSet(value) ? `[${classOf(value)} of ${value.size}]` : `[${classOf(value)}]`;
  };
  return Object.fromEntries(Object.keys(instance).map((key) => [key, describe(read(instance, key))]));
}

export function classOf(value: object): string {
  const constructor = read(value, "constructor");
  const name = typeof constructor === "function" ? read(constructor, "name") : undefined;
  return (typeof name === "string" && name.slice(0, MAX_KEY)) || Object.prototype.toString.call(value).slice(8, -1);
}
