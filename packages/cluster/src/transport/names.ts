import { checkText, invalid } from "#core";

/** A text as one token of a subject, key or bucket's name: all but letters, digits and "-" is escaped, as in "_002e". */
export function tokenOf(text: string): string {
  return text.replace(/[^A-Za-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** The node's name in an incarnation, which is that name's token, a dot, and a random token. */
export function nameOf(incarnation: string): string {
  return incarnation
    .split(".")[0]!
    .replace(/_([0-9a-f]{4})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** An incarnation that comes from another node is put in a subject only if it fits this. */
export const INCARNATION = /^[\w-]{1,640}\.[\w-]{1,64}$/;

/** Limits a name's length, so that subjects and the server's file names stay within NATS's limits. */
export function checkLabel(what: string, text: unknown, most = 128): string {
  const label = checkText(what, text);
  if (label.length > most) throw invalid(what, `at most ${most} characters long`, label);
  return label;
}
