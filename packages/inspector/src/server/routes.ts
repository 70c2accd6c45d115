import { readFile } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Observer } from "../model/observer.js";
import { MAX_CHILDREN, type Choices } from "../model/snapshot-index.js";
import type { View } from "../page/protocol.js";
import { hasToken, refusalReason } from "./access.js";
import { MARKUP } from "./markup.js";
import { STYLE } from "./style.js";

export interface Policy {
  readonly token: string | undefined;
  readonly contents: boolean;
  readonly control: boolean;
  /** The host names that a request may be addressed to. */
  readonly names: readonly string[];
}

type Answer = readonly [status: number, body: string, type?: string];

const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

const NOT_FOUND: Answer = [404, "There is no such page."];
const GONE: Answer = [410, "That actor is gone."];

const json = (value: unknown): Answer => [200, JSON.stringify(value), "application/json"];

export async function respond(
  request: IncomingMessage,
  response: ServerResponse,
  observer: Observer,
  policy: Policy,
): Promise<void> {
  const [status, body, type = "text/plain"] = await route(request, observer, policy);
  response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
}

async function route(
  { headers, method, url = "" }: IncomingMessage,
  observer: Observer,
  policy: Policy,
): Promise<Answer> {
  const refusal = refusalReason(headers, policy.names);
  if (refusal !== undefined) return [403, refusal];
  const [, path = "", search] = /^([^?]*)(.*)$/s.exec(url)!;
  const expected = path === "/api/kill" ? "POST" : "GET";
  if (method !== expected) return [405, `Use ${expected}.`];
  if (!path.startsWith("/api/")) return asset(path);

  const { token, contents, control } = policy;
  if (token !== undefined && !hasToken(headers, token)) return [401, "The token is missing or wrong."];
  const params = new URLSearchParams(search);
  const key = params.get("key") ?? "";
  switch (path) {
    case "/api/view":
      return json({
        ...(await observer.view(params.get("after"), choicesOf(params), {
          profile: params.has("profile"),
          trace: params.has("trace"),
        })),
        allows: { contents, control },
      } satisfies View);
    case "/api/contents": {
      if (!contents) return [403, "This inspector was started without contents."];
      const found = await observer.contents(key);
      return found === undefined ? GONE : json(found);
    }
    case "/api/kill":
      if (!control) return [403, "This inspector was started without control."];
      return (await observer.kill(key, Number(params.get("id")))) ? json(null) : GONE;
    default:
      return NOT_FOUND;
  }
}

/** The page itself holds nothing about the system, so it needs no token. */
async function asset(path: string): Promise<Answer> {
  if (path === "/") return [200, MARKUP, "text/html"];
  if (path === "/style.css") return [200, STYLE, "text/css"];
  if (!/^\/page(\/[a-z]+){1,2}\.js$/.test(path)) return NOT_FOUND;
  // The scripts are compiled to dist/inspector/page, and this file to dist/inspector/src/server.
  return readFile(new URL(`../..${path}`, import.meta.url), "utf8").then(
    (script) => [200, script, "text/javascript"],
    () => NOT_FOUND,
  );
}

function choicesOf(params: URLSearchParams): Choices {
  const shown = new Map<string, number>();
  for (const entry of params.getAll("show")) {
    const [, count, key] = /^(\d+):(.*)$/s.exec(entry) ?? [];
    if (key !== undefined) shown.set(key, Math.min(Number(count), MAX_CHILDREN));
  }
  const filter = params.get("filter") ?? "";
  return { shown, selected: params.get("key") ?? "", filter, entity: params.get("entity") ?? filter };
}
