import { once } from "node:events";
import { connect, type Socket } from "node:net";

/**
 * A kept-alive connection that places one order at a time, and checks each response. It is on a bare socket because
 * Node's HTTP client takes longer over a request than its server does, and so could never saturate one.
 */
export class Connection {
  private static lastId = 0;
  private received = "";
  private pending: { body: string; resolve(): void; reject(error: Error): void } | undefined;
  private failure: Error | undefined;

  private constructor(private readonly socket: Socket) {
    socket.on("data", (chunk: Buffer) => this.read(chunk.toString("latin1")));
    socket.on("error", (error) => this.close(error));
    socket.on("close", () => this.close());
  }

  static async open(port: number): Promise<Connection> {
    const socket = connect({ port, host: "127.0.0.1", noDelay: true });
    await once(socket, "connect");
    return new Connection(socket);
  }

  /** Rejects unless the response has the status 200 and this order's receipt. */
  order(): Promise<void> {
    if (this.failure !== undefined) return Promise.reject(this.failure);
    const id = ++Connection.lastId;
    const quantity = 1 + (id % 9);
    const body = `{"id":${id},"item":"teapot","quantity":${quantity}}`;
    this.socket.write(
      `POST /orders HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
    return new Promise((resolve, reject) => {
      this.pending = { body: `{"id":${id},"total":${12 * quantity}}`, resolve, reject };
    });
  }

  /** Fails the order that is under way, and all later ones. */
  close(reason = new Error("the connection has closed")): void {
    this.failure ??= reason;
    this.pending?.reject(this.failure);
    this.socket.destroy();
  }

  private read(chunk: string): void {
    const text = (this.received += chunk);
    const bodyStart = text.indexOf("\r\n\r\n") + 4;
    if (bodyStart < 4) return;
    const length = Number(/\r\ncontent-length: (\d+)\r\n/i.exec(text)?.[1] ?? 0);
    if (text.length < bodyStart + length) return;
    const { pending } = this;
    if (pending === undefined || !text.startsWith("HTTP/1.1 200 ") || text.slice(bodyStart) !== pending.body) {
      return this.close(new Error(`expected ${pending?.body ?? "no response"}, but got: ${text}`));
    }
    this.received = "";
    this.pending = undefined;
    pending.resolve();
  }
}
