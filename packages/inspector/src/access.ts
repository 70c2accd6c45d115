import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

/** Why a request is not from the inspector's own page, if it is not. `names` are the host names that it goes by. */
export function foreignness({ host = "", origin }: IncomingHttpHeaders, names: readonly string[]): string | undefined {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase()) ?? [];
  const name = bracketed ?? plain ?? "";
  // Another site can point a name of its own at this address, but it cannot make an address its origin.
  if (isIP(name) === 0 && !names.includes(name)) return "This Host is not allowed. Add it to allowedHosts.";
  const own = origin === undefined || origin === `http://${host}` || origin === `https://${host}`;
  return own ? undefined : "Requests from another origin are not allowed.";
}

export function bearsToken({ authorization = "" }: IncomingHttpHeaders, token: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(authorization), digest(`Bearer ${token}`));
}
