import type { Timed } from "#core";
import { Lease, WORKING_SHARE, type LeaseListener } from "../node/lease.js";
import type { LocalNode } from "../node/local-node.js";
import type { Owner, Records } from "./records.js";
import type { Run } from "./run.js";

/** The shares of a lease after which entities are killed, and have their cleanup abandoned. */
const KILLS = [0.8, 0.9] as const;

export interface OwnLeaseListener {
  /** The lease is won, or renewed after a lapse. */
  valid(): void;
  /** No more may be served. */
  lapsed(): void;
  /** The lease is about to run out, or is lost. */
  kill(): void;
}

/** The one lease under which this node owns all of its shards of a set. If it is lost, it is sought under a new holder. */
export class OwnLease implements LeaseListener {
  /** Undefined until the lease is won. */
  owner: Owner | undefined = undefined;
  private lease!: Lease;
  private holder = "";
  private attempts = 0;
  private validUntil = -Infinity;
  private killAt = -Infinity;
  private lapsed = true;
  private deadlines: Timed[] = [];

  constructor(
    private readonly run: Run,
    private readonly localNode: LocalNode,
    private readonly records: Records,
    private readonly length: number,
    private readonly listener: OwnLeaseListener,
  ) {
    this.contend();
  }

  /** The clock is read too, since code can run after a pause of the process and before the timers that are due. */
  get valid(): boolean {
    return !this.lapsed && this.run.host.now() < this.validUntil;
  }

  /** Whether the entities are due to be killed, even if that timer has yet to fire. */
  get ranOut(): boolean {
    return this.run.host.now() >= this.killAt;
  }

  poll(): void {
    this.lease.poll();
  }

  held(token: number, since: number): void {
    const { host } = this.run;
    const at = (share: number, act: () => void): Timed =>
      host.timers.after(since + share * this.length - host.now(), act);
    this.owner ??= { node: this.localNode.settings.name, holder: this.holder, token };
    this.validUntil = since + WORKING_SHARE * this.length;
    this.killAt = since + KILLS[0] * this.length;
    this.disarm();
    this.deadlines = [
      at(WORKING_SHARE, () => this.lapse("its lease could not be renewed")),
      ...KILLS.map((share) => at(share, () => this.listener.kill())),
    ];
    if (!this.lapsed || host.now() >= this.validUntil) return;
    this.lapsed = false;
    this.listener.valid();
  }

  lost(): void {
    this.lease.close();
    this.disarm();
    this.lapse("another node has ended its lease");
    this.listener.kill();
    this.contend();
  }

  failed(error: unknown): void {
    this.run.failed(error);
  }

  /** Only when no entity runs. */
  async release(): Promise<void> {
    this.lapsed = true;
    this.disarm();
    this.lease.close();
    await this.lease.release();
  }

  private contend(): void {
    const { run, localNode, records } = this;
    this.owner = undefined;
    this.holder = `${localNode.incarnation}/${run.actor.id}/${++this.attempts}`;
    const key = records.leaseKey(localNode.settings.name);
    this.lease = new Lease(run.host, records.store, key, this.holder, this.length, this);
    this.lease.poll();
  }

  private lapse(why: string): void {
    if (this.lapsed) return;
    this.lapsed = true;
    this.run.warn(`stops its entities on this node: ${why}`);
    this.listener.lapsed();
  }

  private disarm(): void {
    for (const deadline of this.deadlines.splice(0)) this.run.host.timers.cancel(deadline);
  }
}
