import { inspect } from "node:util";
import { Invocation, isError, ExitMessage, show } from "#core";
import { TroupeError } from "troupe";

const MAX_LENGTH = 120;

/** A value on one line, cut short if it is long. */
export function showValue(value: unknown): string {
  const options = { depth: 3, breakLength: Infinity, compact: true, maxArrayLength: 10, maxStringLength: 60 };
  const whole = value instanceof TroupeError ? value.message : isError(value) ? show(value) : inspect(value, options);
  const text = whole.replace(/\s*[\r\n]\s*/g, " ");
  return text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}…` : text;
}

/** A call or a cast as it was written, an exit notice in words, and anything else as a value. */
export function showMessage(message: unknown): string {
  if (message instanceof Invocation) return `${String(message.name)}(${message.args.map(showValue).join(", ")})`;
  if (message instanceof ExitMessage)
    return `exit of ${message.from?.name ?? "the system"}: ${showValue(message.reason)}`;
  return showValue(message);
}
