import type { Timed } from "#core";
import type { Lease } from "../node/lease.js";
import type { LocalNode } from "../node/local-node.js";
import type { SingletonAddress } from "./address.js";

/** How long a rival is given to find out that it has lost. */
const GRACE = 1000;

/**
 * A node that names no features writes leases without a message id, so on an old replicated server it can win the same
 * round as this one. While such a node is up, a winner therefore holds its instance back, and makes that node renew.
 * Only the later of the two writes can be renewed: either the rival ends its instance, or this node never starts one.
 */
export class RivalCheck {
  private token = 0;
  private until = 0;
  private timer: Timed | undefined = undefined;

  constructor(
    private readonly localNode: LocalNode,
    private readonly address: SingletonAddress,
    private readonly lease: Lease,
    private readonly length: number,
  ) {}

  /** Whether the instance may start, given a write that began at `since`. If not, another renewal follows soon. */
  passed(token: number, since: number): boolean {
    const { host } = this.localNode.system;
    const rivals = [...this.localNode.mesh.up.values()].filter((session) => session.features.length === 0);
    if (rivals.length === 0 || !this.localNode.replicated) return true;
    if (token === this.token && since < this.until) return false;
    if (token === this.token && !this.address.occupied) return true;
    const grace = Math.min(GRACE, this.length / 5);
    this.token = token;
    this.until = host.now() + grace;
    // At this a contender reads the lease, and a holder renews it.
    for (const { peer } of rivals) peer.tell("vacant", this.address.name);
    this.cancel();
    this.timer = host.timers.after(grace, () => this.lease.poll());
    return false;
  }

  cancel(): void {
    if (this.timer !== undefined) this.localNode.system.host.timers.cancel(this.timer);
  }
}
