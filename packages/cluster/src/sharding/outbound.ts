import { DELETE, MailQueue, type EntityAddress, type KeyedMail } from "#behaviors";
import { Call, type BlockedSend, type Pending, type RefTarget, type Sender } from "#core";
import type { TroupeError } from "troupe";
import { Control } from "./controls.js";
import { ask, isRefusal, post } from "./port.js";

/** Another node that has said that it serves a shard. */
export interface Route {
  readonly port: RefTarget;
  readonly holder: string;
  readonly epoch: number;
}

/**
 * This node's mail for one shard. Each message to another node is kept until that has taken or refused it, and what is
 * refused goes on in its first order.
 */
export class Outbound {
  /** Undefined while mail has to wait. */
  route: Route | "local" | undefined = undefined;
  readonly held = new MailQueue();
  /** Whether an owner is being sought, and the wait that news of one cuts short. */
  locating = false;
  wait: Pending<unknown> | undefined = undefined;
  /** Is answered after all that was sent by the last route has been taken or refused. */
  barrier: Pending<unknown> | undefined = undefined;
  /** Set while mail that was accepted earlier comes through its address again. */
  flushing = false;
  /** The messages, other than watches, that are on other nodes and not answered. */
  unanswered = 0;
  private refused: { readonly order: number; readonly mail: KeyedMail }[] = [];
  private sent = 0;

  constructor(
    readonly shard: number,
    private readonly needsOwner: (outbound: Outbound) => void,
  ) {}

  get hasMail(): boolean {
    return this.held.size > 0 || this.refused.length > 0;
  }

  /** Sends the mail that waits by a new route. */
  open(route: Route | "local"): void {
    this.route = route;
    this.gather();
    this.flushing = true;
    this.held.flush();
    this.flushing = false;
  }

  /** Puts what was refused ahead of what is held. */
  gather(): void {
    this.held.putBack(this.refused.sort((a, b) => a.order - b.order).map(({ mail }) => mail));
    this.refused = [];
  }

  send(route: Route, to: EntityAddress, message: unknown, sender: Sender, send?: BlockedSend): boolean {
    const call = sender instanceof Call ? sender : this.acknowledgement(to, sender, send);
    const mail = { to, message, sender, send, context: to.system.propagator?.current() };
    const order = this.sent++;
    let away = !(message instanceof Control && message.kind === "watch");
    const back = (): void => {
      if (away) this.unanswered--;
      away = false;
    };
    if (away) this.unanswered++;
    call.whenSettled(back);
    call.redeliver = (error) => {
      if (!isRefusal(error)) return false;
      call.redeliver = undefined;
      back();
      if (call !== sender) call.resolve(undefined);
      this.refused.push({ order, mail });
      this.wasRefused(route);
      return true;
    };
    const kind = send !== undefined ? "offer" : call !== sender ? "send" : message === DELETE ? "delete" : "call";
    if (message instanceof Control) post(route.port, call, message.kind, to.key, route.epoch, message.args);
    else post(route.port, call, kind, to.key, route.epoch, kind === "delete" ? undefined : message);
    return !call.failed;
  }

  /** The call that carries a message which has none. Its answer tells whether the message was accepted. */
  private acknowledgement(to: EntityAddress, sender: RefTarget | undefined, send: BlockedSend | undefined): Call {
    const call = new Call(to, sender, "a message");
    send?.whenSettled(() => call.reject("cancelled"));
    call.whenSettled(() => {
      const { failed, outcome } = call;
      if (!failed && outcome !== undefined) send?.resolve(outcome === true);
      else if (failed && send !== undefined) send.reject(outcome);
      else if (failed && !(outcome as TroupeError).undelivered) {
        to.system.reporter.failure(
          "warn",
          to,
          outcome,
          () => `a message to ${to.name} may be lost with its connection`,
        );
      }
    });
    return call;
  }

  private wasRefused(route: Route): void {
    if (this.route === route) {
      this.route = undefined;
      this.barrier = ask(route.port, Infinity, "ping");
    }
    if (this.route === undefined) this.needsOwner(this);
    else this.open(this.route);
  }
}
