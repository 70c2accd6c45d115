import { show } from "../support/errors.js";
import { maskText } from "../support/secrets.js";
import { classOf, isError, presentationOf, read, Summarizer } from "../support/summarize.js";

/** An error as plain data, bounded and with its secrets masked. */
export interface ErrorSummary {
  /** Its class's name. */
  readonly type: string;
  readonly name: string;
  readonly message: string;
  readonly stack: string;
  readonly fields: Record<string, unknown>;
  /** Its cause, and its other fields that are errors. */
  readonly related: Record<string, ErrorSummary>;
  /** An AggregateError's errors. */
  readonly errors: ErrorSummary[] | undefined;
}

/** What was thrown or given as an exit reason, as it may be logged. JSON can hold it. */
export type FailureSummary = { readonly error: ErrorSummary } | { readonly value: unknown };

const MAX_ERRORS = 10;
const MAX_NAME = 100;
const MAX_MESSAGE = 2000;
const MAX_FRAMES = 3000;
/** Once messages and stacks have taken this many characters, those of further errors are cut short. */
const MAX_CHARACTERS = 10_000;
const SHORT = 300;
const NOT_FIELDS = new Set(["name", "message", "stack"]);

/** `redact` is given the reason, and then each error that it holds. See `Redact` for what it may return. */
export function summarizeFailure(reason: unknown, redact: (value: unknown) => unknown): FailureSummary {
  if (isError(reason)) return { error: new ErrorSummarizer(redact).summarize(reason) };
  const given = redact(reason) ?? reason;
  // An object replaces fields, and a string or a number has none.
  return { value: new Summarizer().copy(typeof given === "object" && typeof reason !== "object" ? reason : given, 0) };
}

/** What to give a logger: an error of its own, which its serialiser may mark or change, or else plain data. */
export function reasonFrom(failure: FailureSummary): unknown {
  return "error" in failure ? errorFrom(failure.error) : failure.value;
}

function errorFrom({ type, name, message, stack, fields, related, errors }: ErrorSummary): Error {
  // Serialisers take an error's type from the name of its constructor.
  const constructor = Object.defineProperty(() => {}, "name", { value: type });
  const hidden = { constructor, name, message, stack, ...(errors && { errors: errors.map(errorFrom) }) };
  const error = Object.create(Error.prototype) as Error;
  const define = (key: string, value: unknown, enumerable: boolean): void =>
    void Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  for (const [key, value] of Object.entries(fields)) define(key, value, true);
  for (const [key, value] of Object.entries(related)) define(key, errorFrom(value), key !== "cause");
  for (const [key, value] of Object.entries(hidden)) define(key, value, false);
  return error;
}

class ErrorSummarizer {
  private readonly seen = new Set<Error>();
  private readonly values = new Summarizer();
  private characters = MAX_CHARACTERS;

  constructor(private readonly redact: (value: unknown) => unknown) {}

  summarize(original: Error): ErrorSummary {
    this.seen.add(original);
    const given = fromJson(this.redact(original)) ?? original;
    const error = isError(given) ? given : original;
    const short = this.characters <= 0;
    const frames = maskText(framesOf(error), short ? SHORT : MAX_FRAMES);
    const replacement = typeof given === "object" ? read(given, "message") : given;
    let message = textOf(typeof replacement === "string" ? replacement : read(error, "message"));
    this.characters -= frames.length + Math.min(message.length, MAX_MESSAGE);

    // A message may quote what the error holds, as Troupe's own quote their cause. The quote is redacted with it.
    const follow = (inner: unknown): FailureSummary => {
      const summary = isError(inner) ? { error: this.summarize(inner) } : summarizeFailure(inner, this.redact);
      message = replaceQuote(message, show(inner), show(reasonFrom(summary)));
      if (isError(inner) && "error" in summary) {
        message = replaceQuote(message, textOf(read(inner, "message")), summary.error.message);
      }
      return summary;
    };
    const canFollow = (inner: unknown): inner is Error =>
      isError(inner) && !this.seen.has(inner) && this.seen.size < MAX_ERRORS;
    const followError = (inner: Error): ErrorSummary => (follow(inner) as { error: ErrorSummary }).error;

    const source = typeof given === "object" ? fieldsOf(given) : { code: read(error, "code") };
    const related: Record<string, ErrorSummary> = {};
    const cause = read(error, "cause");
    if (canFollow(cause)) related.cause = followError(cause);
    else if (cause !== undefined && !isError(cause)) follow(cause);
    const members = read(error, "errors");
    const aggregate = Array.isArray(members) && members.some(isError);
    const errors = aggregate ? members.flatMap((inner) => (canFollow(inner) ? [followError(inner)] : [])) : undefined;
    const keys = keysOf(source).filter((key) => {
      const value = read(source, key);
      if (NOT_FIELDS.has(key) || Object.hasOwn(related, key) || (key === "errors" && aggregate)) return false;
      if (!canFollow(value)) return true;
      related[maskText(key, MAX_NAME)] = followError(value);
      return false;
    });
    const fields = this.values.fields(source, keys, 0);
    if (aggregate && errors!.length < members.length) fields.errorsLeftOut = members.length - errors!.length;

    const name = maskText(textOf(read(error, "name")), MAX_NAME);
    message = maskText(message, short ? SHORT : MAX_MESSAGE);
    const stack = `${name}: ${message}${frames}`;
    return { type: classOf(error), name, message, stack, fields, related, errors };
  }
}

/** A function that redacts the JSON of whatever it is given has given an error's fields, and JSON leaves out the message. */
function fromJson(given: unknown): unknown {
  try {
    return typeof given === "string" && given.startsWith("{") ? JSON.parse(given) : given;
  } catch {
    return given;
  }
}

export function replaceQuote(text: string, quote: string, replacement: string): string {
  return quote === "" || quote === replacement ? text : text.replaceAll(quote, () => replacement);
}

/** A stack without its heading, which repeats the message as it was when the error was made. */
export function framesOf(error: Error): string {
  const stack = textOf(read(error, "stack"));
  const message = textOf(read(error, "message"));
  const heading = message === "" ? -1 : stack.indexOf(`: ${message}`);
  const start = stack.indexOf("\n    at ", heading === -1 ? 0 : heading + message.length);
  return start === -1 ? "" : stack.slice(start);
}

/** Until its stack is first read, an error keeps alive the `this` and the closure of each of its frames. */
export function releaseFrames(reason: unknown): void {
  const found = [reason];
  for (const error of found) {
    if (!isError(error)) continue;
    read(error, "stack");
    const members = read(error, "errors");
    if (found.length < 100) found.push(read(error, "cause"), ...(Array.isArray(members) ? members.slice(0, 100) : []));
  }
}

/** An error that presents itself has only the fields that it presents. */
function fieldsOf(error: object): object {
  try {
    const shown = presentationOf(error);
    return typeof shown === "object" && shown !== null ? shown : { code: read(error, "code") };
  } catch {
    return {};
  }
}

function keysOf(object: object): string[] {
  try {
    return Object.keys(object);
  } catch {
    return [];
  }
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value : value === undefined ? "" : show(value);
}
