import { Call, undelivered, type BlockedSend, type Mail, type Sender } from "#core";
import type { EntityAddress } from "./address.js";

/** As many as a child's address holds. */
const SIZE = 10_000;

export interface KeyedMail extends Mail {
  readonly to: EntityAddress;
  /** Set if its sender still waits for it to be accepted. */
  readonly send?: BlockedSend;
}

/** Mail for many keys that cannot go on yet, oldest first. */
export class MailQueue {
  private mail: KeyedMail[] = [];

  get size(): number {
    return this.mail.length;
  }

  /** Unless it `accepts`, the message is a dead letter. */
  add(to: EntityAddress, message: unknown, sender: Sender, accepts: boolean): boolean {
    if (!accepts) return undelivered(to, message, sender, "dead");
    if (this.size >= SIZE && isExpired(this.mail[0]!)) this.dropExpired();
    if (this.size >= SIZE) return undelivered(to, message, sender, "full");
    this.mail.push({ to, message, sender, context: to.system.propagator?.current() });
    return true;
  }

  offer(to: EntityAddress, send: BlockedSend, accepts: boolean): void {
    const { message, sender } = send;
    if (!accepts || this.size < SIZE) send.resolve(this.add(to, message, sender, accepts));
    else this.mail.push({ to, message, sender, context: to.system.propagator?.current(), send });
  }

  putBack(mail: readonly KeyedMail[]): void {
    if (mail.length > 0) this.mail = mail.concat(this.mail);
  }

  /** Passes on the mail that `wanted` chooses, in order and each in its sender's context: by default, to its address. */
  flush(pass: (mail: KeyedMail) => void = resend, wanted: (mail: KeyedMail) => boolean = () => true): void {
    this.dropExpired();
    for (const mail of this.take(wanted)) {
      const { propagator } = mail.to.system;
      if (propagator === undefined) pass(mail);
      else propagator.run(mail.context, () => pass(mail));
    }
  }

  discard(): void {
    this.flush(({ to, message, sender, send }) => {
      undelivered(to, message, sender, "dead");
      send?.resolve(false);
    });
  }

  /** Reports the calls that nobody waits for any more. */
  dropExpired(): void {
    for (const { to, message, sender, send } of this.take(isExpired)) {
      if (send === undefined) undelivered(to, message, sender, "expired");
    }
  }

  private take(wanted: (mail: KeyedMail) => boolean): KeyedMail[] {
    const taken: KeyedMail[] = [];
    this.mail = this.mail.filter((mail) => !(wanted(mail) && taken.push(mail)));
    return taken;
  }
}

function isExpired({ sender, send }: KeyedMail): boolean {
  return send === undefined ? sender instanceof Call && sender.settled : send.settled;
}

function resend({ to, message, sender, send }: KeyedMail): void {
  if (send === undefined) to.deliver(message, sender);
  else to.offer(send);
}
