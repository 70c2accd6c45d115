// `mailbox: { keep: true }` for a child on another thread. Its mail waits in its proxy's mailbox, and crosses one message
// at a time, when the child is ready to begin it. So the kernel keeps that mail as any other, even if the thread dies.
import { Deferred, RUNNING, type Actor, type Runnable, type Sender } from "#core";
import type { Peer } from "#remote";

/** The proxy's side. */
export class Feeder implements Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  /** Whether the child handles the mail that came before a stop request. */
  finishesMail = true;
  /** Whether the child has found its mailbox empty since it was last sent a message. */
  private wanted = false;

  constructor(
    private readonly proxy: Actor,
    private readonly peer: Peer,
    private readonly send: (message: unknown, sender: Sender) => boolean,
  ) {
    this.ask();
  }

  /** Sends a message at once if the child is waiting for one. Undefined if it has to be queued. */
  pass(message: unknown, sender: Sender): boolean | undefined {
    return this.ready && this.proxy.mailbox.size === 0 ? this.feed(message, sender) : undefined;
  }

  /** Is called when the proxy's mailbox has been offered a message. */
  offered(): void {
    const { mailbox, ref, system } = this.proxy;
    if (this.wanted) system.host.schedule(this);
    if (!mailbox.bound?.overflowed) return;
    mailbox.bound.overflowed = false;
    this.peer.tell("overflowed", ref);
  }

  run(): void {
    const { mailbox } = this.proxy;
    while (this.ready && mailbox.passOldest((message, sender) => this.feed(message, sender)));
  }

  private get ready(): boolean {
    return this.wanted && this.proxy.status <= RUNNING;
  }

  private feed(message: unknown, sender: Sender): boolean {
    this.wanted = false;
    const sent = this.send(message, sender);
    this.ask();
    return sent;
  }

  private ask(): void {
    const answer = this.peer.ask<boolean>("wantsMail", [this.proxy.ref], Infinity);
    answer.whenSettled(() => {
      if (answer.failed || answer.outcome === undefined) return;
      this.finishesMail = answer.outcome === true;
      this.wanted = true;
      // Not at once, since the news of room in the child's mailbox may come later in the same frame.
      this.proxy.system.host.schedule(this);
    });
  }
}

/** The worker's side. Gives `finishesMail` when `actor` next finds no message to take, or undefined if it dies first. */
export function wantsMail(actor: Actor | undefined): Deferred<boolean | undefined> | undefined {
  const bound = actor?.mailbox.bound;
  if (actor === undefined || bound === undefined) return undefined;
  const answer = new Deferred<boolean | undefined>(actor.system.host, `${actor.name} to wait for mail`);
  const observer = { down: () => void answer.resolve(undefined) };
  const onEmpty = (): void => {
    if (actor.status > RUNNING) return;
    answer.resolve(actor.cold?.hooks !== undefined || actor.trapExit || actor.settings.lifecycle !== undefined);
  };
  bound.onEmpty = onEmpty;
  actor.observe(observer);
  answer.whenSettled(() => {
    bound.onEmpty = undefined;
    actor.unobserve(observer);
  });
  if (actor.mailbox.waiters !== undefined) onEmpty();
  return answer;
}

/** The worker's side. Fails the next receive of `actor`, as an overflow of its own mailbox would. */
export function overflowed(actor: Actor | undefined): void {
  if (actor?.mailbox.bound === undefined) return;
  actor.mailbox.bound.overflowed = true;
  actor.mailbox.wake();
}
