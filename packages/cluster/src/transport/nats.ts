import { randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { Settings } from "../node/options.js";
import { Bucket } from "./bucket.js";
import type { Backend, Bus, BusListener, Stored } from "./bus.js";
import { NatsLink } from "./connection.js";
import { tokenOf } from "./names.js";
import { encodePacket } from "./packet.js";
import { connectionError, permissionError } from "./refusals.js";

export function natsBackend(settings: Settings): Backend {
  return {
    unique: () => randomBytes(12).toString("hex"),
    connect: (incarnation, listener) => new NatsBus(settings, listener).open(incarnation),
  };
}

/** Has one connection for packets and another for leases, so that no amount of mail can hold up a renewal. */
class NatsBus implements Bus {
  limit = Infinity;
  private readonly prefix: string;
  private readonly links: NatsLink[] = [];
  private mail: NatsLink | undefined = undefined;
  private bucket: Bucket | undefined = undefined;
  /** The listener hears nothing while the bus is opening. What would have ended it then fails `open`. */
  private state: "opening" | "open" | "closed" = "opening";
  private failure: unknown = undefined;

  constructor(
    private readonly settings: Settings,
    private readonly listener: BusListener,
  ) {
    this.prefix = `troupe.${tokenOf(settings.cluster)}`;
  }

  get replicas(): number {
    return this.bucket!.replicas;
  }

  async open(incarnation: string): Promise<this> {
    const results = await Promise.allSettled([this.openMail(incarnation), this.openBucket()]);
    const failure = this.failure ?? results.find((result) => result.status === "rejected")?.reason;
    if (failure !== undefined) {
      this.close();
      throw failure;
    }
    this.state = "open";
    return this;
  }

  publish(to: string | undefined, packet: Uint8Array): void {
    if (this.mail?.usable) this.mail.client.publish(this.subject(to), packet);
  }

  read(key: string, timeout?: number): Promise<Stored | undefined> {
    return this.bucket!.read(key, timeout);
  }

  write(key: string, value: string, revision: number, timeout?: number): Promise<number | undefined> {
    return this.bucket!.write(key, value, revision, timeout);
  }

  async flush(): Promise<void> {
    if (this.mail?.usable) await this.mail.client.flush();
  }

  close(): void {
    this.state = "closed";
    for (const link of this.links) link.close();
  }

  private async openMail(incarnation: string): Promise<void> {
    const { settings, listener } = this;
    const readLimit = (): void => void (this.limit = this.mail?.client.info?.max_payload ?? this.limit);
    const { client } = (this.mail = await this.link(settings.nodeTimeout, {
      disconnected: (why) => this.state === "open" && listener.disconnected(why),
      reconnected: () => (readLimit(), this.state === "open" && listener.reconnected()),
    }));
    readLimit();
    // A packet that fits no session and needs no answer. It shows at the start whether this node may publish.
    const probe = encodePacket({ kind: "close", from: incarnation, session: 0, answers: 0, figure: 0 });
    for (const to of [undefined, incarnation]) {
      client.subscribe(this.subject(to), {
        callback: (error, message) =>
          error === null ? listener.arrived(message.data) : this.end(permissionError(settings, error) ?? error),
      });
      this.publish(to, probe);
    }
    await client.flush().catch((cause: unknown) => {
      throw connectionError(settings, "cannot connect to NATS", cause);
    });
    // A refusal has come by now, and the client reports it some microtasks later.
    await setImmediate();
  }

  private async openBucket(): Promise<void> {
    // Nothing queues before these pings, so they can be frequent, and a hung server costs little of a lease.
    const pingInterval = Math.min(Math.max(this.settings.nodeTimeout / 5, 500), 1000);
    const link = await this.link(pingInterval, { disconnected: () => this.bucket?.interrupt(), reconnected() {} });
    this.bucket = new Bucket(link, this.settings);
  }

  private async link(pingInterval: number, own: Pick<BusListener, "disconnected" | "reconnected">): Promise<NatsLink> {
    const link = await NatsLink.open(
      this.settings,
      { pingInterval },
      { ...own, troubled: (error) => this.listener.troubled(error), closed: (error) => this.end(error) },
    );
    this.links.push(link);
    return link;
  }

  private subject(to: string | undefined): string {
    return to === undefined ? `${this.prefix}.all` : `${this.prefix}.to.${to}`;
  }

  private end(error: unknown): void {
    if (this.state === "open") this.listener.closed(error);
    else this.failure ??= error;
  }
}
