import { Call, Receive, type Actor, type Sender, type Timed } from "#core";
import type { Peer } from "#remote";

/** How long to wait before a member that was busy is asked again: at first, and at most. */
const FIRST_PAUSE = 2;
const LONGEST_PAUSE = 100;

/** The messages that an actor has yet to finish. */
export function loadOf(actor: Actor | undefined): number {
  return actor === undefined ? 0 : actor.mailbox.size + (actor.wait instanceof Receive ? 0 : 1);
}

/**
 * Estimates the work of a pool's member on a worker, besides the calls that still await their replies: plain messages,
 * and calls whose callers have given up. The worker is asked only while there may be some.
 */
export class RemoteLoad {
  private calls = 0;
  /** What was sent, or given up, and is not in `reported`. */
  private unreported = 0;
  private reported = 0;
  private asking = false;
  private pause = FIRST_PAUSE;
  private timer: Timed | undefined = undefined;

  constructor(
    private readonly proxy: Actor,
    private readonly peer: Peer,
  ) {
    proxy.addFinalizer({ release: () => this.timer && proxy.system.host.timers.cancel(this.timer) });
  }

  get value(): number {
    return this.reported + this.unreported;
  }

  sent(sender: Sender): void {
    if (!(sender instanceof Call)) return this.add();
    this.calls++;
    sender.whenSettled(() => {
      this.calls--;
      if (sender.failed) this.add();
    });
  }

  private add(): void {
    this.unreported++;
    if (!this.asking) this.askAfter(FIRST_PAUSE);
  }

  private askAfter(pause: number): void {
    if (!this.proxy.alive) return;
    this.asking = true;
    this.timer = this.proxy.system.host.timers.after((this.pause = pause), () => this.ask());
  }

  private ask(): void {
    const covered = this.unreported;
    const answer = this.peer.ask<number>("load", [this.proxy.ref], Infinity);
    answer.whenSettled(() => {
      if (answer.failed) return;
      this.unreported -= covered;
      this.reported = Math.max((answer.outcome as number) - this.calls, 0);
      this.asking = false;
      if (this.value > 0) this.askAfter(this.unreported > 0 ? FIRST_PAUSE : Math.min(2 * this.pause, LONGEST_PAUSE));
    });
  }
}
