// A thread that dies cannot say which messages it took with it. So while it lives it tells each sender how many of its
// plain messages are surely dealt with, and at its death each sender reports the rest. A message costs only a count.
import { allActors, Call, Receive, show, type Address, type Kernel } from "#core";
import type { Peer } from "#remote";

/** How many of the plain messages that went each way in a session are known to be handled, or reported. */
export class Receipts {
  private given = 0;
  private received = 0;

  constructor(private readonly peer: Peer) {}

  /** Those that this thread sent, and has no receipt for. */
  get outstanding(): number {
    return this.peer.outbox.plainSent - this.received;
  }

  /** Whether the other thread lacks a receipt for any that it sent. */
  get due(): boolean {
    return this.peer.usable && this.given < this.peer.outbox.plainTaken;
  }

  /** Sends a receipt for all but `unfinished` messages, since any of those may have come from the other thread. */
  give(unfinished: number): void {
    const handled = this.peer.outbox.plainTaken - unfinished;
    if (handled > this.given) this.peer.tell("receipt", (this.given = handled));
  }

  receive(handled: number): void {
    this.received = handled;
  }

  /** The other thread has ended. */
  reportLoss(reason: unknown): void {
    const { outstanding: count, peer } = this;
    const to = peer.lastRecipient;
    if (count <= 0 || to === undefined) return;
    const { reporter } = peer.node.system;
    const what = count === 1 ? "1 message was" : `${count} messages were`;
    const text = `${what} sent to ${peer.target.name} and not known to be handled when it ended (the last to ${to.name})`;
    reporter.emit({ type: "dead-letter", ref: to.ref, message: { count }, cause: "lost" });
    // Not as a dead letter's line, which the many that tend to come before a death would crowd out.
    reporter.failure("warn", to, reason, () => (reason === "noconnection" ? text : `${text}: ${show(reason)}`));
  }

  /** The other thread has ended with `count` messages of its own in batches that never left. */
  reportUnsent(count: number, reason: unknown): void {
    if (count === 0) return;
    const { target, node } = this.peer;
    const text = `${count === 1 ? "1 message" : `${count} messages`} that ${target.name} had sent had not left it when it ended`;
    node.system.reporter.emit({ type: "dead-letter", ref: target.ref, message: { count }, cause: "lost" });
    node.system.reporter.failure("warn", target, reason, () => text);
  }
}

/** No fewer than the plain messages that wait in a system, or are being handled. Calls that wait count too. */
export function countUnfinished(system: Kernel): number {
  let count = 0;
  for (const { mailbox, wait, last, sender, cold } of allActors(system)) {
    count += mailbox.size + (cold?.hooks?.postponed?.length ?? 0);
    if (last !== undefined && !(wait instanceof Receive) && !(sender instanceof Call)) count++;
    for (const { entry } of cold?.hooks?.children?.values() ?? []) count += heldAt(entry.address);
  }
  return count;
}

function heldAt({ heldCount, nested = [], actor }: Address): number {
  // The children of a supervisor on this thread are counted when `countUnfinished` reaches it.
  return actor?.cold?.hooks?.children === undefined
    ? nested.reduce((sum, child) => sum + heldAt(child), heldCount)
    : heldCount;
}
