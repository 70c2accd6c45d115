import type { Socket } from "node:net";
import { connect, type NatsConnection, type NodeConnectionOptions, type Status } from "@nats-io/transport-node";
import type { Settings } from "../node/options.js";
import type { BusListener } from "./bus.js";
import { connectionError, permissionError } from "./refusals.js";

/** The parts of the client that its API does not reach. Without one, only what depends on it is lost. */
interface Internals {
  readonly transport?: { readonly socket?: Socket; discard?(): void };
  readonly servers?: { next?(): unknown; getCurrentServer?(): unknown; selectServer?(): unknown };
}

/** One connection to NATS. The client reconnects, and this sees to it that it leaves a server that hangs or is closing. */
export class NatsLink {
  private connected = true;
  private closing = false;

  private constructor(
    readonly client: NatsConnection,
    private readonly settings: Settings,
    private readonly listener: Omit<BusListener, "arrived">,
  ) {
    void this.follow();
    void client.closed().then((cause) => this.end(connectionError(settings, "has lost NATS for good", cause)));
  }

  /** The user's `nats` options override `defaults`. */
  static async open(
    settings: Settings,
    defaults: NodeConnectionOptions,
    listener: Omit<BusListener, "arrived">,
  ): Promise<NatsLink> {
    const client = await connect(optionsOf(settings, defaults)).catch((cause: unknown) => {
      throw connectionError(settings, "cannot connect to NATS", cause);
    });
    return new NatsLink(client, settings, listener);
  }

  get usable(): boolean {
    return this.connected && !this.closing && !this.client.isClosed();
  }

  close(): void {
    this.closing = true;
    this.client
      .close()
      // A closed client keeps the socket of a reconnection that the server has not answered, and so the process, alive.
      .then(() => this.internals.transport?.discard?.())
      .catch((error: unknown) => this.listener.troubled(error));
  }

  private get internals(): Internals {
    return (this.client as { protocol?: Internals }).protocol ?? {};
  }

  private async follow(): Promise<void> {
    this.putServerLast();
    for await (const status of this.client.status()) if (!this.closing) this.react(status);
  }

  private react(status: Status): void {
    switch (status.type) {
      case "error": {
        const denied = permissionError(this.settings, status.error);
        return denied === undefined ? this.listener.troubled(status.error) : this.end(denied);
      }
      case "staleConnection":
        // The client would first wait for its writes to end, which they never do on a full socket.
        this.internals.transport?.socket?.destroy();
        return this.lose("has lost its connection: the server does not answer");
      case "disconnect":
        return this.lose("has lost its connection");
      case "ldm":
        return this.leaveLameDuck();
      case "update":
        return this.putServerLast();
      case "reconnect":
        this.connected = true;
        this.listener.reconnected();
    }
  }

  /** The client's first reconnection would otherwise begin with the very server that it has lost. */
  private putServerLast(): void {
    const { servers } = this.internals;
    if (this.connected && servers?.next?.() === servers?.getCurrentServer?.()) servers?.selectServer?.();
  }

  /** Moves to another server while this one still carries the last packets. With no other, it stays to the end. */
  private leaveLameDuck(): void {
    const { client } = this;
    const { servers, reconnect, ignoreClusterUpdates } = this.settings.nats;
    const gossiped = ignoreClusterUpdates ? [] : (client.info?.connect_urls ?? []);
    if (!this.connected || reconnect === false || ([servers].flat().length < 2 && gossiped.length === 0)) return;
    this.lose("leaves a server that is in lame-duck mode");
    // If either fails, the connection has ended anyway.
    client
      .flush()
      .then(() => client.reconnect())
      .catch(() => {});
  }

  private lose(why: string): void {
    if (!this.connected) return;
    this.listener.disconnected(why);
    this.connected = false;
  }

  private end(error: unknown): void {
    if (!this.closing) this.listener.closed(error);
  }
}

function optionsOf({ name, nodeTimeout, nats }: Settings, defaults: NodeConnectionOptions): NodeConnectionOptions {
  // NATS's own defaults give up after ten tries, and wait 20 s for each server that hangs.
  const timeout = Math.min(Math.max(nodeTimeout, 2000), 20_000);
  const options = { name, maxReconnectAttempts: -1, reconnectTimeWait: 250, timeout, ...defaults, ...nats };
  // The client ignores this scheme, and would give its credentials in clear to a server that offers no TLS.
  const secure = [nats.servers].flat().some((server) => typeof server === "string" && /^\s*tls:\/\//i.test(server));
  return secure ? { ...options, tls: nats.tls || {} } : options;
}
