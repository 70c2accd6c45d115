import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

/** Why a request's Host or Origin is refused, or undefined if both are allowed. `names` are the allowed host names. */
export function refusalReason(
  { host = "", origin }: IncomingHttpHeaders,
  names: readonly string[],
): string | undefined {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase()) ?? [];
  const name = bracketed ?? plain ?? "";
  // DNS rebinding needs a host name, so an IP address is always allowed.
  if (isIP(name) === 0 && !names.includes(name)) return "This Host is not allowed. Add it to allowedHosts.";
  const own = origin === undefined || origin === `http://${host}` || origin === `https://${host}`;
  return own ? undefined : "Requests from another origin are not allowed.";
}

export function hasToken({ authorization = "" }: IncomingHttpHeaders, token: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(authorization), digest(`Bearer ${token}`));
}
