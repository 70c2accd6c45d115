// A database keeps text as UTF-8, which has no lone surrogates, and Postgres has no NUL. Two keys must not become one.

/** Writes a backslash, a NUL or a lone surrogate as a backslash and four hexadecimal digits. */
export function escapeText(text: string): string {
  // Most text has none, and a search is much quicker than a replacement. Unlike `test`, it refuses what is no text.
  if (text.search(/[\\\0\ud800-\udfff]/) === -1) return text;
  return text.replace(/[\\\0\p{Surrogate}]/gu, (unit) => `\\${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function unescapeText(text: string): string {
  return text.replace(/\\([0-9a-f]{4})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}
