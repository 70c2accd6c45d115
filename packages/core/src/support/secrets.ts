/** What stands in place of a secret. Masking it again changes nothing. */
export const MASK = "[redacted]";

/** These mark a secret wherever they are in a key, as in `PGPASSWORD` and `x-amz-security-token`. */
const SECRET_PART = new RegExp(
  "passw(?:or)?d|pass(?:phrase|code|key)|secret(?!ar)|token(?!i[sz])|authori[sz]ation|cookie|credential|bearer|jwt|" +
    "(?:api|app|access|account|auth|client|encryption|licen[sc]e|master|priv|private|session|shared|signing|ssh|" +
    "subscription)key|sess(?:ion)?id|(?:card|creditcard)number|mnemonic",
);
/** These are part of many harmless words, so they count only as a key's last word. */
const SECRET_WORD =
  /(?:^| )(?:pass|pwd?|psk|auth|authentication|auth header|creds|pin|t?otp|cv[cv]|ssn|sid|sig|signature|pfx|nkey)$/;
/** A key that ends like this tells about a secret, and holds none: `tokenCount`, `passwordChangedAt`. */
const ABOUT_WORD = / (?:at|count|error|exception|expires(?: in)?|expiry|length|limit|name|size|ttl|type|used)$/;
const ENVIRONMENT_KEY = /^[A-Z\d_]+(?:_KEY|PASS|PWD)$/;

/** Short keys that were found harmless, since the same few come again and again. */
const harmlessKeys = new Set<string>();
const MAX_HARMLESS_KEYS = 1000;
/** V8 copies a part of a text up to this length. A longer part would keep the whole text alive. */
const MAX_HARMLESS_LENGTH = 12;

/** Whether a value under this key is a secret, in whatever case and with whatever separators the key is spelt. */
export function isSecretKey(key: string): boolean {
  if (harmlessKeys.has(key)) return false;
  if (namesSecret(key)) return true;
  if (harmlessKeys.size === MAX_HARMLESS_KEYS) harmlessKeys.clear();
  if (key.length <= MAX_HARMLESS_LENGTH) harmlessKeys.add(key);
  return false;
}

function namesSecret(key: string): boolean {
  const words = key
    .slice(-200)
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^a-z]+/g, " ")
    .trim();
  if (ABOUT_WORD.test(words)) return false;
  const joined = words.replaceAll(" ", "");
  return SECRET_PART.test(joined) || SECRET_WORD.test(words) || SECRET_WORD.test(joined) || ENVIRONMENT_KEY.test(key);
}

/** Secrets that show by their form. The first group of each is kept. Every repeat is bounded or cannot backtrack. */
const SECRET_FORMS = [
  // A URL's user and password. The password may hold an unescaped `@` or `/`, but digits and a slash are a port.
  /(:\\?\/\\?\/)(?:[^\s/:@"[]{0,200}:(?!\d+[/?#,])[^\s"]{0,1000}|[^\s/?#"]{1,1000})(?=@)/g,
  // Database drivers also take a password with spaces, or one that begins like a port.
  /((?<!http|https|ws|wss):\/\/)[^\s/:@"[]{0,200}:(?:\d+\/[^\s"?]{0,200}|(?!\d+\b)[^\n"@]{1,200})(?=@)/g,
  /(%3A%2F%2F)[^\s&"]{1,1000}(?=%40)/gi,
  // The same without a scheme, as MySQL's and Oracle's drivers take it.
  /((?<![\w./:-])(?!mailto:)[\w.-]{1,64}:(?!\/\/))[^\s@/"',]{1,200}(?=@[\w(])/g,
  /(jdbc:oracle:\w{1,8}:)[^\s@]{1,200}(?=@)/g,
  /([?&](?:key|code)=)[^\s&"']+/gi,
  /(\bbearer )(?!token\b)[\w.~+/=-]{6,}/gi,
  /(\bBasic )(?=[a-z]{0,200}[A-Z\d])[A-Za-z\d+/=]{8,}/g,
  /(\b(?:password|identified by) ')[^']+/gi,
  /(-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----)[^]*?(?=-----END|$)/g,
  /()\b(?:eyJ[\w-]{8,}\.[\w.-]+|(?:[sr]k_(?:live|test)_|gh[opsu]_|github_pat_|xox[abps]-)[\w-]{8,})/g,
  // Postgres quotes a whole row, without its columns' names.
  /(Failing row contains \().*(?=\))/g,
];

/** Every match of every form above has or precedes one of these. Most texts have none, and are spared the search. */
const SIGN_OF_A_FORM =
  /@|%40|(?:key|code)=|bearer |basic |(?:password|by) '|-----BEGIN|eyJ|k_(?:live|test)_|gh[opsu]_|github_pat_|xox|Failing row/i;

/** A key and what parts it from its value: `a=`, `"a": `, `'a' => `, `--a `, `<a>`, and Postgres's `(a, b)=`. */
const KEY =
  /\(([^()]{1,200})\)=|<([\w-]{1,64})>|--([\w-]{1,64}) +|(?<![\w-])((?:(?:api|access|private|secret|account) )?[\w-]{1,64})(?:\\{0,3}["']|\]|%5D)?[ \t]{0,8}(?:=>|[:=]|%3D)[ \t]*/gi;
const HEADER_KEY = /authori[sz]ation|cookie/i;
const QUOTED = /^(\\{0,3}["'`])(?:\\[^]|[^\\])*?(?:\1(?!['"])|\\?$)/;
const OPENS = /^(?:\w+(?:\(\d+\))? )?[{[(]/;

/** How far past the cut a text is searched, so that a secret which lies across the cut is still recognised. */
const OVERLAP = 1500;

/** `text` with the credentials in it masked, and cut to `max` characters. */
export function maskText(text: string, max = 2000): string {
  let masked = text.slice(0, max + OVERLAP);
  const whole = masked.length === text.length;
  if (SIGN_OF_A_FORM.test(masked)) for (const form of SECRET_FORMS) masked = masked.replace(form, `$1${MASK}`);
  masked = maskValues(masked);
  if (whole) return masked.length > max ? `${masked.slice(0, max)}…` : masked;
  // Masking shortens a text, which must not bring its end into view: there may be half of a secret there.
  return `${masked.slice(0, Math.min(max, Math.max(masked.length - OVERLAP, masked.lastIndexOf(MASK) + MASK.length)))}…`;
}

function maskValues(text: string): string {
  let result = "";
  let done = 0;
  // `matchAll` would copy the pattern for each text.
  KEY.lastIndex = 0;
  for (let match; (match = KEY.exec(text)) !== null;) {
    const [whole, columns, tag, flag, name] = match;
    const key = columns ?? tag ?? flag ?? name!;
    const start = match.index + whole.length;
    if (start <= done || !(columns === undefined ? isSecretKey(key) : key.split(",").some(isSecretKey))) continue;
    const rest = text.slice(start);
    const quoted = QUOTED.exec(rest);
    const length = quoted?.[0].length ?? (tag === undefined ? valueLength(key, whole, rest) : rest.search(/<|$/));
    if (length === 0) continue;
    const quote = quoted?.[1] ?? "";
    result += text.slice(done, start) + quote + MASK + quote;
    done = start + length;
  }
  return result + text.slice(done);
}

/** The length of the unquoted value with which `text` begins. */
function valueLength(key: string, lead: string, text: string): number {
  if (OPENS.test(text)) return bracketedLength(text);
  if (HEADER_KEY.test(key)) return text.search(/["'\r\n]|$/);
  if (/pass|pwd/i.test(key) && lead.endsWith(": ")) return text.search(/, \S+: | }|["'][,}\]]|[\r\n]|$/);
  // In `Password=a b;` a value runs to the semicolon, spaces and all.
  return /^[^=\n]*(?=;(?:[\w ]+=|\s|$))/.exec(text)?.[0].length ?? text.search(/,?\s|[&;][\w.-]+=|["'][,}\]]|$/);
}

function bracketedLength(text: string): number {
  let depth = 0;
  for (let at = OPENS.exec(text)![0].length - 1; at < text.length; at++) {
    if ("{[(".includes(text[at]!)) depth++;
    else if ("}])".includes(text[at]!) && --depth === 0) return at + 1;
  }
  return text.length;
}
