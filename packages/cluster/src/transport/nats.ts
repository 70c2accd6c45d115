import { randomBytes } from "node:crypto";
import { jetstream, JetStreamApiCodes, JetStreamApiError } from "@nats-io/jetstream";
import { Kvm, type KV } from "@nats-io/kv";
import { connect, TimeoutError, type NatsConnection, type NodeConnectionOptions } from "@nats-io/transport-node";
import { show } from "#core";
import { TroupeError } from "troupe";
import type { Settings } from "../node/options.js";
import type { Backend, Bus, BusListener, Stored } from "./bus.js";
import { tokenOf } from "./names.js";

const CONFLICTS: readonly number[] = [
  JetStreamApiCodes.StreamWrongLastSequence,
  JetStreamApiCodes.StreamWrongLastSequenceUnknown,
];

export function natsBackend(settings: Settings): Backend {
  return {
    unique: () => randomBytes(12).toString("hex"),
    async connect(incarnation, listener) {
      const connection = await connect(connectionOptions(settings)).catch((cause) => {
        // The client does not notice that a server has hung up over its certificate.
        const hint = cause instanceof TimeoutError ? ", and whether the server wants a client certificate" : "";
        throw unreachable(`node "${settings.name}" cannot connect to NATS. Check its nats options${hint}`, cause);
      });
      const bus = new NatsBus(connection, settings, listener);
      await bus.open(incarnation).catch((cause: unknown) => {
        bus.close();
        throw unreachable(`node "${settings.name}" cannot open its bucket. JetStream must be on (-js)`, cause);
      });
      return bus;
    },
  };
}

function connectionOptions({ name, nodeTimeout, nats }: Settings): NodeConnectionOptions {
  // NATS's own defaults give up after 20 s, and take minutes to notice a dead connection.
  const options = { name, maxReconnectAttempts: -1, reconnectTimeWait: 250, pingInterval: nodeTimeout, ...nats };
  // The client ignores this scheme, and would give its credentials in clear to a server that offers no TLS.
  const secure = [nats.servers].flat().some((server) => typeof server === "string" && /^\s*tls:\/\//i.test(server));
  return secure ? { ...options, tls: nats.tls || {} } : options;
}

/** A closed client keeps the socket of a reconnection that the server has not answered, and so the process, alive. */
function hangUp(connection: NatsConnection): void {
  (connection as { protocol?: { transport?: { discard?(): void } } }).protocol?.transport?.discard?.();
}

function unreachable(text: string, cause: unknown): TroupeError {
  return new TroupeError("noconnection", `${text}: ${show(cause)}`, { cause });
}

class NatsBus implements Bus {
  limit: number;
  private readonly prefix: string;
  private readonly bucketName: string;
  /** Forgotten at a failure, since a server that comes back may have lost it. */
  private bucket: KV | undefined = undefined;
  private connected = true;
  private closing = false;

  constructor(
    private readonly connection: NatsConnection,
    private readonly settings: Settings,
    private readonly listener: BusListener,
  ) {
    this.limit = connection.info!.max_payload;
    this.prefix = `troupe.${tokenOf(settings.cluster)}`;
    this.bucketName = `troupe-${tokenOf(settings.cluster)}`;
  }

  async open(incarnation: string): Promise<void> {
    const { connection, listener } = this;
    for (const to of [undefined, incarnation]) {
      connection.subscribe(this.subject(to), {
        callback: (error, message) => (error === null ? listener.arrived(message.data) : this.ended(error)),
      });
    }
    void this.follow();
    void connection.closed().then((error) => this.ended(error));
    // Nodes that start together race to make the bucket, and the server may refuse the loser.
    await this.openBucket().catch(() => this.openBucket());
  }

  publish(to: string | undefined, packet: Uint8Array): void {
    if (this.usable) this.connection.publish(this.subject(to), packet);
  }

  read(key: string): Promise<Stored | undefined> {
    return this.withBucket(async (bucket) => {
      const entry = await bucket.get(key);
      return entry === null ? undefined : { value: entry.string(), revision: entry.revision };
    });
  }

  write(key: string, value: string, revision: number): Promise<number | undefined> {
    return this.withBucket((bucket) =>
      bucket.put(key, value, { previousSeq: revision }).catch((error: unknown) => {
        if (error instanceof JetStreamApiError && CONFLICTS.includes(error.code)) return undefined;
        throw error;
      }),
    );
  }

  async flush(): Promise<void> {
    if (this.usable) await this.connection.flush();
  }

  close(): void {
    this.closing = true;
    this.connection
      .close()
      .then(() => hangUp(this.connection))
      .catch((error: unknown) => this.listener.troubled(error));
  }

  private get usable(): boolean {
    return this.connected && !this.closing && !this.connection.isClosed();
  }

  private subject(to: string | undefined): string {
    return to === undefined ? `${this.prefix}.all` : `${this.prefix}.to.${to}`;
  }

  private async withBucket<T>(use: (bucket: KV) => Promise<T>): Promise<T> {
    if (!this.usable) throw new TroupeError("noconnection", "there is no connection to NATS");
    try {
      return await use(this.bucket ?? (await this.openBucket()));
    } catch (error) {
      this.bucket = undefined;
      throw error;
    }
  }

  private async openBucket(): Promise<KV> {
    const { replicas, nodeTimeout } = this.settings;
    const client = jetstream(this.connection, { timeout: Math.max(nodeTimeout / 2, 2000) });
    // A direct read may come from a replica that is behind.
    return (this.bucket = await new Kvm(client).create(this.bucketName, { history: 1, replicas, allow_direct: false }));
  }

  private async follow(): Promise<void> {
    for await (const status of this.connection.status()) {
      if (this.closing) continue;
      if (status.type === "error") this.listener.troubled(status.error);
      if (status.type === "disconnect") {
        this.connected = false;
        this.listener.disconnected();
      }
      if (status.type === "reconnect") {
        this.connected = true;
        this.limit = this.connection.info?.max_payload ?? this.limit;
        this.listener.reconnected();
      }
    }
  }

  private ended(cause: unknown): void {
    if (!this.closing) this.listener.closed(unreachable(`NATS has ended node "${this.settings.name}"`, cause));
  }
}
