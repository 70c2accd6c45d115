import { once, setMaxListeners } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { actorOf, checkFunction, checkOptions, checkText, invalid, kernelOf, show } from "#core";
import { TroupeError, type ChildSpec, type Self } from "troupe";
import type { InitContext } from "../loop/context.js";
import { genServer } from "../server/gen-server.js";
import type { ServerRef } from "../server/ref.js";
import { Connections, type HttpStandIn } from "./drain.js";
import { Handlers } from "./handlers.js";
import { failRequest, ownRequests } from "./requests.js";

/** What the code of an HTTP server is given. */
export interface HttpContext {
  /** The child that runs the server: its ref, log and system. */
  readonly self: Self;
  /** Aborted when the server begins to stop. End event streams, long polls and WebSockets on it. */
  readonly draining: AbortSignal;
}

/** A server, alone or with what to close once it has drained. */
type Created = Server | { readonly server: Server; close(): unknown };

/** Where an HTTP server listens, and what it serves. Give either `handle` or `create`. */
export interface HttpServerOptions {
  /** 0 takes any free port. */
  readonly port: number;
  /** "127.0.0.1" by default. */
  readonly host?: string | undefined;
  /** Answers a request. If it throws or rejects, that is logged, the client gets a 500, and the server lives on. */
  readonly handle?: ((request: IncomingMessage, response: ServerResponse, context: HttpContext) => unknown) | undefined;
  /** Makes a node:http or node:https server that is not listening, at each start. For frameworks and TLS. */
  readonly create?: ((context: HttpContext) => Created | PromiseLike<Created>) | undefined;
}

/** `call("url")` gives where it listens, as in "http://127.0.0.1:3000". */
export type HttpServerRef = ServerRef<{ url(): string }>;

/**
 * Describes a child that runs an HTTP server, and has started once it listens. To stop, it takes no new connection and
 * answers the requests that it has. What is left after its `stopTimeout`, 10 s by default, is cut.
 */
export function httpServer(options: HttpServerOptions): ChildSpec<HttpServerRef> {
  checkOptions("httpServer", options, ["port", "host", "handle", "create"]);
  const { port, host = "127.0.0.1", handle, create } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw invalid("port", "a whole number from 0 to 65535", port);
  checkText("host", host);
  if ((handle === undefined) === (create === undefined)) {
    throw new TroupeError("invalid-argument", "httpServer takes either handle or create, and needs one of them");
  }
  checkFunction(handle === undefined ? "create" : "handle", handle ?? create);
  return Listener({ port, host, create: create ?? ((context) => serve(handle!, context)) }).with({
    name: "http",
    stopTimeout: 10_000,
  });
}

interface Setup {
  readonly port: number;
  readonly host: string;
  readonly create: NonNullable<HttpServerOptions["create"]>;
}

const Listener = genServer({
  init: listen,
  calls: { url: ({ state }) => state.url },
  terminate: ({ state }) => state.drain(),
});

async function listen({ port, host, create }: Setup, { self, signal, stop }: InitContext) {
  const draining = new AbortController();
  // Each open stream or long poll listens to it.
  setMaxListeners(Infinity, draining.signal);
  self.onExit(() => draining.abort());
  const created = await create({ self, draining: draining.signal });
  const server = serverOf(created);
  if (actorOf(self).owner !== undefined) ownRequests(actorOf(self), server);
  const handlers = new Handlers(actorOf(self), server);
  const connections = new Connections(server);
  let closing: Promise<unknown> | undefined;
  const close = (): Promise<unknown> =>
    (closing ??= (async () => "server" in created && created.close())().catch((error: unknown) => {
      const { reporter } = kernelOf(self.system);
      reporter.failure("error", self.ref, error, () => `${self.ref.name} threw while closing: ${show(error)}`);
    }));
  // A kill, a failed start and a deadline all skip `terminate`, or the rest of it.
  self.onExit(() => {
    connections.destroy();
    void close();
  });
  signal.throwIfAborted();
  const standIn = kernelOf(self.system).host.standIns?.http as HttpStandIn | undefined;
  const simulated = standIn?.listen(actorOf(self), server, port);
  if (simulated === undefined) await once(server.listen({ port, host }), "listening");
  else self.onExit(() => simulated.destroy());
  server.on("error", stop);
  const url = urlOf(
    server,
    simulated === undefined ? (server.address() as AddressInfo) : { address: host, port: simulated.port },
  );
  self.log.info({ url }, `${self.ref.name} is listening on ${url}`);

  async function drain(): Promise<void> {
    const began = kernelOf(self.system).host.now();
    const drained = connections.drain(simulated);
    draining.abort();
    await drained;
    await handlers.ended(began);
    await close();
  }
  return { url, drain };
}

function serverOf(created: Created): Server {
  const server = typeof created === "object" && created !== null && "server" in created ? created.server : created;
  if (typeof server?.closeIdleConnections !== "function" || server.listening) {
    throw invalid("what create gives", "a node:http server that is not listening, or { server, close }", created);
  }
  return server;
}

function urlOf(server: Server, { address, port }: Pick<AddressInfo, "address" | "port">): string {
  const scheme = "setSecureContext" in server ? "https" : "http";
  return `${scheme}://${address.includes(":") ? `[${address}]` : address}:${port}`;
}

function serve(handle: NonNullable<HttpServerOptions["handle"]>, context: HttpContext): Server {
  const actor = actorOf(context.self);
  return createServer(async (request, response) => {
    try {
      await handle(request, response, context);
    } catch (error) {
      failRequest(actor, response, error);
    }
  });
}
