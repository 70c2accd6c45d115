import type { Server, ServerResponse } from "node:http";
import { Server as NetServer, type Socket } from "node:net";
import { clearInterval, setInterval } from "node:timers";
import type { Actor } from "#core";

/** How long an idle connection stays open in a drain, for a request that is already on its way. */
const GRACE_MS = 250;

/** How a simulation takes a server's connections, in place of a socket. */
export interface HttpStandIn {
  listen(actor: Actor, server: Server, port: number): Listening;
}

/** A simulated listener. */
export interface Listening {
  readonly port: number;
  /** Takes no new connection, and ends when those that it has are closed. */
  close(): Promise<void>;
  destroy(): void;
}

/**
 * Knows a server's connections, so as to end them without losing a request. Node's own `close` resets an idle
 * connection that a request is about to reach, and cuts short a response that has ended but is not yet sent.
 */
export class Connections {
  readonly #sockets = new Set<Socket>();
  /** By the socket that carries HTTP, which under TLS is not the one that was accepted. */
  readonly #latest = new Map<Socket, ServerResponse>();
  #draining = false;

  constructor(private readonly server: Server) {
    server.on("connection", (socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    server.prependListener("request", ({ socket }, response) => {
      const previous = this.#latest.get(socket);
      if (previous === undefined) socket.once("close", () => this.#latest.delete(socket));
      this.#latest.set(socket, response);
      if (!this.#draining) return;
      // Of pipelined requests, only the last may close the connection.
      if (previous?.headersSent === false) previous.shouldKeepAlive = true;
      response.shouldKeepAlive = false;
    });
  }

  /** Stops listening, tells each client to close with its next response, and ends when every connection has. */
  async drain(simulated?: Listening): Promise<void> {
    this.#draining = true;
    for (const response of this.#latest.values()) response.shouldKeepAlive = false;
    await (simulated?.close() ?? this.#close());
  }

  /** Frees the port, and cuts whatever is left. */
  destroy(): void {
    this.server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #close(): Promise<void> {
    const sweeper = setInterval(() => this.#sweep(), GRACE_MS);
    return new Promise((resolve) => {
      NetServer.prototype.close.call(this.server, () => resolve(clearInterval(sweeper)));
    });
  }

  #sweep(): void {
    // After a stall, timers run before sockets are read. The requests that came meanwhile are read first.
    setImmediate(() => {
      for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
      const flushing = [...this.#latest.values()].some(
        (response) => response.writableEnded && !response.writableFinished,
      );
      if (!flushing) this.server.closeIdleConnections();
    });
  }
}
