import { show, type Host, type Timed } from "#core";
import { TroupeError } from "troupe";
import { Refused, type Store } from "../transport/bus.js";

const VERSION = 1;
/** Renewals, or reads by a contender, in the length of one lease. */
const STEPS = 5;
/** After a failure, the next try comes this many times sooner. */
const RETRY_SPEEDUP = 10;
/** The share of a lease for which its holder works on without a renewal. The rest is for stopping. */
export const WORKING_SHARE = 0.6;
/** The value of a lease that nobody holds. */
export const VACANT = JSON.stringify({ version: VERSION, holder: null });

export interface LeaseListener {
  /** The lease is won or renewed. Nobody else can have it until its length has passed from `since`. */
  held(token: number, since: number): void;
  /** It was held, and the store says that it is not any more. */
  lost(): void;
  /** Another holder has been seen to renew it. */
  contested?(): void;
  /** An operation on the store has failed. It is tried again. */
  failed(error: unknown): void;
}

/**
 * Contends for one key, and renews it once it is won. No two clocks are compared: the holder counts from before its
 * write, and a contender from after it first read that write. The revision of the winning write is the fencing token.
 */
export class Lease {
  /** 0 unless the lease is held. */
  token = 0;
  /** The last revision that was written or read, and when another's was first read. */
  private revision = 0;
  private seenAt: number | undefined = undefined;
  /** When the last write that succeeded began. */
  private heldSince = 0;
  private timer: Timed | undefined = undefined;
  /** One operation runs at a time. */
  private queue: Promise<void> = Promise.resolve();
  private polling = false;
  private closed = false;

  /** No other `Lease` that can reach the store may have the same `holder`. */
  constructor(
    private readonly host: Host,
    private readonly store: Store,
    private readonly key: string,
    private readonly holder: string,
    private readonly length: number,
    private readonly listener: LeaseListener,
  ) {}

  /** Tries now to take or renew the lease, and schedules the next try. */
  poll(): void {
    if (this.polling) return;
    this.polling = true;
    void this.enqueue(async () => {
      this.polling = false;
      if (this.closed) return;
      const next = this.host.now() + this.length / STEPS;
      this.wakeAt(next);
      const expiry = await (this.token === 0 ? this.contend() : this.renew()).catch((error: unknown) => {
        this.listener.failed(error);
        return this.retryTime(error);
      });
      if (expiry !== undefined && expiry < next) this.wakeAt(expiry);
    });
  }

  /** Gives the lease up, unless it has another `token` by then, and tells whether it did. If it cannot, it runs out. */
  async release(token?: number): Promise<boolean> {
    let released = false;
    await this.enqueue(async () => {
      if (this.token === 0 || (token !== undefined && token !== this.token)) return;
      this.token = 0;
      released = await this.vacate();
    });
    return released;
  }

  /** Stops polling. */
  close(): void {
    this.closed = true;
    this.wakeAt(Infinity);
  }

  private get value(): string {
    return JSON.stringify({ version: VERSION, holder: this.holder, length: this.length });
  }

  /** Short enough to leave time for another try, if an answer is lost. */
  private get timeout(): number {
    return Math.max(1000, Math.min(2000, this.length / STEPS), this.length / 10);
  }

  /** When to try again before the usual time, if that can help. */
  private retryTime(error: unknown): number | undefined {
    const now = this.host.now();
    const tooLate = this.token !== 0 && now >= this.heldSince + WORKING_SHARE * this.length;
    return tooLate || isPermanent(error) ? undefined : now + Math.min(this.length / STEPS / RETRY_SPEEDUP, 500);
  }

  /** Gives the time at which another's lease runs out. */
  private async contend(): Promise<number | void> {
    const stored = await this.store.read(this.key, this.timeout);
    const { holder, length } = parseLease(this.key, stored?.value);
    const revision = stored?.revision ?? 0;
    if (holder !== null && holder !== this.holder) {
      if (this.seenAt !== undefined && revision !== this.revision) this.listener.contested?.();
      if (this.seenAt === undefined || revision !== this.revision) this.seenAt = this.host.now();
      this.revision = revision;
      if (this.host.now() < this.seenAt + length) return this.seenAt + length;
    }
    if (this.closed) return;
    const since = this.host.now();
    const written = await this.store.write(this.key, this.value, revision, this.timeout);
    if (written === undefined) return;
    this.seenAt = undefined;
    this.token = this.revision = written;
    this.heldSince = since;
    if (!this.closed) this.listener.held(written, since);
  }

  private async renew(): Promise<void> {
    const since = this.host.now();
    if (!(await this.replace(this.value))) this.token = 0;
    this.heldSince = since;
    if (this.closed) return;
    if (this.token === 0) this.listener.lost();
    else this.listener.held(this.token, since);
  }

  /** Tries for about as long as an election takes, unless there is no connection at all. */
  private async vacate(): Promise<boolean> {
    const until = this.host.now() + Math.min(this.length / 3, 10_000);
    for (let retried = false; ; retried = true) {
      try {
        // A try that failed may have been stored all the same.
        return (await this.replace(VACANT)) || retried;
      } catch (error) {
        if (this.host.now() >= until || isOutage(error) || isPermanent(error)) throw error;
        await new Promise<void>((resolve) => this.host.timers.after(this.length / 100, resolve));
      }
    }
  }

  /** Writes over this holder's own value. False if the key has another. */
  private async replace(value: string): Promise<boolean> {
    for (;;) {
      const written = await this.store.write(this.key, value, this.revision, this.timeout);
      if (written !== undefined) {
        this.revision = written;
        return true;
      }
      // An earlier renewal may have been stored although its answer never came.
      const stored = await this.store.read(this.key, this.timeout);
      if (stored?.value !== this.value) return false;
      if (stored.revision === this.revision) throw new Error("the store refused a write at its own revision");
      this.revision = stored.revision;
    }
  }

  private enqueue(operation: () => Promise<void>): Promise<void> {
    return (this.queue = this.queue.then(operation).catch((error: unknown) => this.listener.failed(error)));
  }

  private wakeAt(due: number): void {
    const { timers } = this.host;
    if (this.timer !== undefined) timers.cancel(this.timer);
    this.timer = this.closed ? undefined : timers.after(due - this.host.now(), () => this.poll());
  }
}

/** A lost connection is logged once, not at each step that it fails. */
export function isOutage(error: unknown): boolean {
  return error instanceof TroupeError && !isPermanent(error);
}

/** Whether trying again will not help. */
export function isPermanent(error: unknown): boolean {
  return error instanceof Refused || (error instanceof TroupeError && error.code !== "noconnection");
}

/** A key that is new or deleted is free. One that cannot be understood is never taken. */
export function parseLease(key: string, value: string | undefined): { holder: string | null; length: number } {
  if (value === undefined || value === "") return { holder: null, length: 0 };
  let fields: Record<string, unknown> | undefined;
  try {
    fields = Object(JSON.parse(value)) as Record<string, unknown>;
  } catch {
    // It is refused below, like any other value of the wrong form.
  }
  const { version, holder, length } = fields ?? {};
  if (version === VERSION && holder === null) return { holder, length: 0 };
  if (version === VERSION && typeof holder === "string" && typeof length === "number") return { holder, length };
  const text = `the lease ${key} is ${show(value)}, which is not of version ${VERSION}. Upgrade this node, or delete the key`;
  throw new TroupeError("invalid-argument", text);
}
