import { createServer } from "node:http";
import { checkChoice, checkOptions, checkText, invalid, kernelOf } from "#core";
import { TroupeError, type ChildSpec } from "troupe";
import { httpServer, type HttpServerRef } from "troupe/behaviors";
import { Observer } from "../model/observer.js";
import { isLoopback } from "./access.js";
import { respond, type Policy } from "./routes.js";

/** Where the inspector listens, and what its viewers may see and do. */
export interface InspectorOptions {
  /** Any free port by default. */
  readonly port?: number | undefined;
  /** "127.0.0.1" by default. Any address but loopback needs a token. */
  readonly host?: string | undefined;
  /** Host names that the page is reached by, besides `host`, localhost and IP addresses. They need a token. */
  readonly allowedHosts?: readonly string[] | undefined;
  /** Shows states and messages, after the system's `redact`. False by default; it needs a token. */
  readonly contents?: boolean | undefined;
  /** Lets the viewer kill an actor. False by default; it needs a token. */
  readonly control?: boolean | undefined;
  /** A secret of 16 characters or more, which the page asks for. */
  readonly token?: string | undefined;
}

/**
 * Describes a child that serves a live web page about its whole system. `call("url")` gives the page's address. By
 * default it is on loopback, read-only, and shows no state or message.
 *
 * @example
 * const server = await system.start(inspector({ port: 9090 }));
 * console.log(await server.call("url"));
 */
export function inspector(options: InspectorOptions = {}): ChildSpec<HttpServerRef> {
  checkOptions("inspector", options, ["port", "host", "allowedHosts", "contents", "control", "token"]);
  const { port = 0, host = "127.0.0.1" } = options;
  const policy = checkPolicy(options, checkText("host", host).toLowerCase());
  return httpServer({
    port,
    host,
    create(context) {
      const observer = new Observer(context, policy.contents);
      return createServer((request, response) => {
        respond(request, response, observer, policy).catch((error: unknown) => {
          const { system, ref } = context.self;
          kernelOf(system).reporter.failure("error", ref, error, () => "the inspector failed a request");
          response.destroy();
        });
      });
    },
  }).with({ name: "inspector", stopTimeout: 2000 });
}

function checkPolicy(options: InspectorOptions, host: string): Policy {
  const { allowedHosts = [], contents = false, control = false, token } = options;
  checkChoice("contents", contents, [true, false]);
  checkChoice("control", control, [true, false]);
  if (
    !Array.isArray(allowedHosts) ||
    !allowedHosts.every((name) => typeof name === "string" && /^[\w.-]+$/.test(name))
  ) {
    throw invalid("allowedHosts", "a list of host names, without scheme or port", allowedHosts);
  }
  // The bad value is a secret, so it stays out of the message.
  if (token !== undefined && (typeof token !== "string" || !/^[!-~]{16,}$/.test(token))) {
    throw new TroupeError("invalid-argument", "token must be 16 or more ASCII characters, without spaces");
  }
  const guarded = { contents, control, allowedHosts: allowedHosts.length > 0, [`the host ${host}`]: !isLoopback(host) };
  const [need] = Object.entries(guarded).find(([, on]) => on) ?? [];
  if (need !== undefined && token === undefined) {
    throw new TroupeError("invalid-argument", `an inspector with ${need} needs a token; give it a long random one`);
  }
  return { token, contents, control, names: ["localhost", host, ...allowedHosts.map((name) => name.toLowerCase())] };
}
