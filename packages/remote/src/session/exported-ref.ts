import { Address, exited, withMember, type RefTarget, type Observer, type Waiter } from "#core";
import { DOWN, ROOM } from "../wire/wire.js";
import type { Peer } from "./peer.js";

/** A local target whose ref a peer has. One DOWN entry reports its exit, for all of that peer's links and watches. */
export class ExportedRef implements Observer, Waiter {
  /** Whether the peer has its descriptor, so that an entry's `from` can be just the id. */
  introduced = false;
  /** False while the peer knows it only as a sender, and so is not sent its result. */
  wantsResult = false;
  /** The mail from the peer that has reached a bounded mailbox. */
  private received = 0;

  constructor(
    private readonly peer: Peer,
    readonly target: RefTarget,
  ) {}

  down(exitReason: unknown): void {
    const { target, peer } = this;
    // A target of another network that is cut off is not observed again, which would dial at once.
    const stillAlive = target.alive && (target instanceof Address || exitReason !== "noconnection");
    if (stillAlive) target.observe(this);
    else peer.exportedRefs.delete(target.id);
    const { exitRecord } = target;
    const reason = exitRecord === undefined ? exitReason : exitRecord.reason;
    const exitKind = exitRecord?.exitKind ?? "signalled";
    if (exitKind !== "returned" || exitRecord?.result === undefined) return this.report(stillAlive, [reason, exitKind]);
    if (!this.wantsResult) return this.report(stillAlive, [reason, "withheld"]);
    try {
      peer.writer.post(DOWN, target.id, undefined, Number(stillAlive), [reason, exitKind, exitRecord.result], false);
    } catch (error) {
      this.report(stillAlive, [reason, "failed", peer.unserializable(`the result of ${target.name}`, error)]);
    }
  }

  /** Counts a message from the peer, which has counted it against the mailbox's size too. */
  countReceived(): void {
    this.received++;
    this.wake();
  }

  wake(): void {
    this.peer.roomChanged(this);
  }

  reportRoom(): void {
    const bound = this.target.actor?.mailbox.bound;
    if (bound === undefined || this.peer.exportedRefs.get(this.target.id) !== this) return;
    this.peer.outbox.push(ROOM, this.target.id, 0, this.received, bound.used);
    if (bound.used > 0) bound.watchers = withMember<Waiter>(bound.watchers, this);
  }

  private report(stillAlive: boolean, value: unknown[]): void {
    this.peer.writer.post(DOWN, this.target.id, undefined, Number(stillAlive), value, true);
  }
}

/** What the value of a DOWN entry means to `join`. */
export function exitRecordOf(
  name: string,
  [reason, exitKind, result]: unknown[],
): NonNullable<RefTarget["exitRecord"]> {
  if (exitKind === "failed") return { exitKind: "threw", reason: result, result: undefined };
  if (exitKind === "withheld") return { exitKind: "threw", reason: exited(name, "noproc"), result: undefined };
  return { exitKind: exitKind === "returned" || exitKind === "threw" ? exitKind : "signalled", reason, result: result };
}
