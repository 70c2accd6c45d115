import { request as send, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { Duplex, Readable } from "node:stream";
import type { HttpStandIn, Listening } from "#behaviors";
import type { Actor, Kernel } from "#core";
import { TroupeError } from "troupe";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import type { World } from "../virtual/world.js";

const FIRST_FREE_PORT = 49_152;
const WITHOUT_BODY = [204, 205, 304];

/** A server that takes connections. Each system of the test has its own ports, as a machine has. */
interface Bound {
  readonly system: Kernel;
  readonly port: number;
  accept(socket: MemorySocket): void;
}

/** Joins Node's HTTP client to Node's HTTP server by a pair of streams, so that no socket is opened. */
export class MemoryHttp implements HttpStandIn {
  private readonly bound = new Set<Bound>();
  private nextPort = FIRST_FREE_PORT;

  constructor(private readonly world: World) {}

  listen(actor: Actor, server: Server, given: number): Listening {
    const { host } = this.world;
    const system = this.world.homeOf(actor.system);
    const port = given === 0 ? this.nextPort++ : given;
    if ([...this.bound].some((other) => other.system === system && other.port === port)) {
      throw Object.assign(new Error(`listen EADDRINUSE: address already in use :${port}`), { code: "EADDRINUSE" });
    }
    // Node refreshes the date with a real timer.
    server.prependListener("request", (_, response: ServerResponse) => (response.sendDate = false));
    const sockets = new Set<MemorySocket>();
    let onIdle: (() => void) | undefined;
    const bound: Bound = {
      system,
      port,
      accept(client) {
        const socket = new MemorySocket(host, host.strandOf(actor));
        [client.other, socket.other] = [socket, client];
        sockets.add(socket);
        socket.once("close", () => sockets.delete(socket) && sockets.size === 0 && onIdle?.());
        // An HTTPS server is given what it would have decrypted.
        const event = "setSecureContext" in server ? "secureConnection" : "connection";
        host.post(socket.strand, () => socket.destroyed || server.emit(event, socket));
      },
    };
    this.bound.add(bound);
    return {
      port,
      close: () => {
        this.bound.delete(bound);
        return new Promise((resolve) => (sockets.size === 0 ? resolve() : (onIdle = resolve)));
      },
      destroy: () => {
        this.bound.delete(bound);
        for (const socket of sockets) socket.destroy();
      },
    };
  }

  async fetch(system: Kernel, given: string | URL, init: RequestInit | undefined): Promise<Response> {
    const { host } = this.world;
    const socket = new MemorySocket(host, host.author ?? host.current);
    const isPath = typeof given === "string" && given.startsWith("/");
    const request = new Request(isPath ? `http://127.0.0.1${given}` : given, init);
    const url = new URL(request.url);
    const body = request.body === null ? undefined : Buffer.from(await request.arrayBuffer());
    const signal = init?.signal ?? undefined;
    signal?.throwIfAborted();
    this.find(system, isPath ? undefined : Number(url.port || (url.protocol === "https:" ? 443 : 80))).accept(socket);
    const what = `${request.method} ${url.pathname}${url.search}`;
    this.world.note(socket.strand.name, `sends ${request.method} ${url.pathname}`);
    const headers = { host: url.host, ...Object.fromEntries(request.headers), connection: "close" };
    const options = { method: request.method, path: url.pathname + url.search, headers, signal };
    const answer = await new Promise<IncomingMessage>((resolve, reject) => {
      const fail = (cause: Error): void =>
        reject(
          signal?.aborted
            ? (signal.reason as Error)
            : new TroupeError("noconnection", `${what} was cut off`, { cause }),
        );
      send({ ...options, createConnection: () => socket }, resolve)
        .on("error", fail)
        .end(body);
    });
    this.world.note(socket.strand.name, `gets ${answer.statusCode} for ${request.method} ${url.pathname}`);
    return responseOf(answer);
  }

  /** Without a port, the system's only server. */
  private find(system: Kernel, port: number | undefined): Bound {
    const matching = [...this.bound].filter((bound) => port === undefined || bound.port === port);
    const own = matching.filter((bound) => bound.system === system);
    const [bound, another] = own.length > 0 || port === undefined ? own : matching;
    const where = port === undefined ? "in this system" : `on port ${port}`;
    if (bound === undefined) throw new TroupeError("noconnection", `no HTTP child is listening ${where}`);
    if (another === undefined) return bound;
    const advice = port === undefined ? "Give a whole URL" : "Use the fetch of the system that has the one you mean";
    throw new TroupeError("invalid-argument", `several HTTP children are listening ${where}. ${advice}`);
  }
}

function responseOf(answer: IncomingMessage): Response {
  const { statusCode: status = 200, statusMessage: statusText, headersDistinct } = answer;
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value) => [name, value]),
  );
  const empty = WITHOUT_BODY.includes(status);
  if (empty) answer.resume();
  return new Response(empty ? null : (Readable.toWeb(answer) as ReadableStream), { status, statusText, headers });
}

/** One end of a connection. What is written arrives in a turn of the other end's strand. */
class MemorySocket extends Duplex {
  readonly remoteAddress = "127.0.0.1";
  other!: MemorySocket;

  constructor(
    private readonly host: VirtualHost,
    readonly strand: Strand,
  ) {
    super();
  }

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.deliver(Buffer.from(chunk));
    done();
  }

  override _final(done: () => void): void {
    this.deliver(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.deliver(null);
    done(error);
  }

  /** As a socket's: it closes once all is written, whether or not the other end has read it. */
  destroySoon(): void {
    this.end(() => this.destroy());
  }

  setTimeout(): this {
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  private deliver(chunk: Buffer | null): void {
    const { other } = this;
    this.host.post(other.strand, () => other.destroyed || other.push(chunk));
  }
}
