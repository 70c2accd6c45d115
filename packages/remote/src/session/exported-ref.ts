import { Address, exited, withMember, type RefTarget, type Observer, type Waiter } from "#core";
import type { Peer } from "./peer.js";
import { DOWN, ROOM } from "../wire/wire.js";

/** A peer has a local cell's ref, and so is told of its death. That one notice serves all its links and watches. */
export class ExportedRef implements Observer, Waiter {
  /** Whether the peer knows the cell by its id alone. */
  introduced = false;
  /** False while the peer knows it only as a sender, and so has no claim to its result. */
  wantsResult = false;
  /** The mail from the peer that has reached a bounded mailbox. */
  private received = 0;

  constructor(
    private readonly peer: Peer,
    readonly cell: RefTarget,
  ) {}

  down(notice: unknown): void {
    const { cell, peer } = this;
    // A cell of another network that is cut off is not observed again, which would dial at once.
    const lives = cell.alive && (cell instanceof Address || notice !== "noconnection");
    if (lives) cell.observe(this);
    else peer.interests.delete(cell.id);
    const { exitRecord } = cell;
    const reason = exitRecord === undefined ? notice : exitRecord.reason;
    const ending = exitRecord?.exitKind ?? "signalled";
    if (ending !== "returned" || exitRecord?.result === undefined) return this.report(lives, [reason, ending]);
    if (!this.wantsResult) return this.report(lives, [reason, "withheld"]);
    try {
      peer.post(DOWN, cell.id, undefined, Number(lives), [reason, ending, exitRecord.result], false);
    } catch (error) {
      this.report(lives, [reason, "failed", peer.unserializable(`the result of ${cell.name}`, error)]);
    }
  }

  /** Mail has come, which the peer has counted against the mailbox's size. */
  counted(): void {
    this.received++;
    this.wake();
  }

  wake(): void {
    this.peer.roomChanged(this);
  }

  reportRoom(): void {
    const bound = this.cell.actor?.mailbox.bound;
    if (bound === undefined || this.peer.interests.get(this.cell.id) !== this) return;
    this.peer.outbox.push(ROOM, this.cell.id, 0, this.received, bound.used);
    if (bound.used > 0) bound.watchers = withMember<Waiter>(bound.watchers, this);
  }

  private report(lives: boolean, news: unknown[]): void {
    this.peer.post(DOWN, this.cell.id, undefined, Number(lives), news, true);
  }
}

/** What the value of a DOWN entry means to `join`. */
export function exitRecordOf(name: string, [reason, ending, last]: unknown[]): NonNullable<RefTarget["exitRecord"]> {
  if (ending === "failed") return { exitKind: "threw", reason: last, result: undefined };
  if (ending === "withheld") return { exitKind: "threw", reason: exited(name, "noproc"), result: undefined };
  return { exitKind: ending === "returned" || ending === "threw" ? ending : "signalled", reason, result: last };
}
