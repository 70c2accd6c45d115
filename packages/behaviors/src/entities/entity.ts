/*
 * The life of one key on one system. It takes one step at a time, so a key never has two instances.
 *
 *   next      With no mail it is forgotten. Otherwise the first message decides between the next two.
 *   delete    Its data is removed. Then comes `next`.
 *   load      Its data is read, if it is durable. Mail is held.
 *   start     `init` runs.
 *   running   Mail goes to the instance.
 *   stopping  Mail is held again. What the instance has not begun when it dies goes in front of that.
 *   backoff   After a failure only. Then comes `next`.
 */
import { Address, Call, crash, Deferred, DOOMED, exited, invalid, Invocation, isOrderly, Receive } from "#core";
import { RUNNING, show, Start, Stop, undelivered } from "#core";
import type { Actor, BlockedSend, Letter, Pending, Runnable, Sender, Timed } from "#core";
import { TroupeError, type MailboxOptions } from "troupe";
import { childSpec } from "../actor/actor-and-task.js";
import { EventQueue } from "../fsm/event-queue.js";
import { Behavior } from "../loop/behavior.js";
import { backoffDelay, backoffResets } from "../supervisor/policy.js";
import { DELETE, type EntityAddress } from "./address.js";
import { DurableInstance } from "./durable.js";
import type { KeyedMail } from "./mail-queue.js";
import type { Used } from "./recency.js";
import type { Loaded } from "./storage.js";
import type { EntityTable } from "./table.js";

type Phase = "next" | "delete" | "load" | "start" | "running" | "stopping" | "backoff";

const KEEP: Partial<MailboxOptions> = { keep: true };

/** The most milliseconds after which an entity that could not be stopped counts as used again. */
const RECHECK = 1000;

export class Entity extends Address implements Runnable, Used {
  // Each message touches the fields down to `lastUse`, so they are together, in few cache lines.
  private phase: Phase = "next";
  /** It has left the table for good. Later mail makes a new `Entity`. */
  forgotten = false;
  /** The messages that the instance was given and has not handed back. */
  private taken = 0;
  listed = false;
  period: Used["period"] = undefined;
  lastUse = 0;
  older: Used | undefined = undefined;
  newer: Used | undefined = undefined;
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  /** The failures since its backoff was last reset. */
  streak = 0;
  /** A backoff, or while an instance runs, a recheck. */
  timer: Timed | undefined = undefined;
  private readyAt = 0;
  /** A task that decides whether to stop is in the instance's mailbox. */
  private deciding = false;
  private restarts = true;
  private left: Deferred<void> | undefined = undefined;

  constructor(
    private readonly table: EntityTable,
    readonly address: EntityAddress,
    private readonly heldOptions = { mailbox: KEEP },
  ) {
    super(table.system, address.name, heldOptions);
    this.setRef(address.ref);
    this.supervisor = table.parent;
    table.system.host.schedule(this);
  }

  get key(): string {
    return this.address.key;
  }

  get isBackingOff(): boolean {
    return this.phase === "backoff";
  }

  /** Whether a stop would cut nothing short. */
  get isQuiet(): boolean {
    if (this.instance === undefined) return this.forgotten || this.phase === "backoff";
    return this.phase === "running" && this.awaitsMail && !this.hasOpenMail;
  }

  override deliver(message: unknown, sender: Sender): boolean {
    if (this.phase === "running" && this.instance!.status === RUNNING) {
      if (message !== DELETE) {
        this.taken++;
        this.table.recency.use(this);
        return this.instance!.deliver(message, sender);
      }
      this.stopInstance();
    }
    return this.hold(message, sender);
  }

  override offer(send: BlockedSend): void {
    if (this.phase === "running" && this.instance!.status === RUNNING) {
      this.taken++;
      this.table.recency.use(this);
      this.instance!.offer(send);
    } else if (!this.heldMail.block(send)) send.resolve(this.deliver(send.message, send.sender));
  }

  /** Handles the mail that it has, stops, and is forgotten. What it cannot handle goes back to the router. */
  leave(): Pending<void> {
    const left = (this.left ??= new Deferred(this.system.host, `${this.name} to stop`));
    if (this.forgotten) left.resolve();
    else if (this.phase === "running") this.stopInstance();
    else if (this.phase === "backoff") this.giveUp();
    return left;
  }

  /** Before `leave`: gives the router the mail that no handler has begun, and starts no more. */
  handBack(): void {
    this.restarts = false;
    if (this.phase === "load" || this.phase === "next") this.giveUp();
    else this.table.router.putBack(this.recall());
  }

  /** Takes out the mail that no handler has begun. */
  private recall(): KeyedMail[] {
    const mail: KeyedMail[] = [];
    const { address: to, instance, held } = this;
    const take = ({ message, sender, context }: Omit<KeyedMail, "to">): boolean => {
      if (sender instanceof Call) sender.callee = to;
      return mail.push({ to, message, sender, context }) > 0;
    };
    const current = (): unknown => this.system.propagator?.current();
    if (this.phase !== "start") instance?.mailbox.purge((letter) => !isOwn(letter, instance) && take(letter));
    this.held = undefined;
    held?.drain(
      (message, sender) => take({ message, sender, context: current() }),
      (send) => mail.push({ to, message: send.message, sender: send.sender, context: current(), send }),
    );
    return mail;
  }

  /** Forgets an entity that has no instance, and gives its mail. */
  abandon(): KeyedMail[] {
    if (this.forgotten) return [];
    const mail = this.recall();
    this.cancelTimer();
    this.forgotten = true;
    this.table.entities.delete(this.key);
    this.left?.resolve();
    return mail;
  }

  /** The step `next`. It is never on a sender's stack, so the user's code runs in no sender's context. */
  run(): void {
    if (this.forgotten || this.phase !== "next" || !this.parentRuns) return;
    const first = this.held?.after(undefined);
    const { storage } = this.table;
    if (first === undefined) this.abandon();
    else if (first.message === DELETE) this.delete(first);
    else if (storage === undefined) this.start(undefined);
    else {
      this.phase = "load";
      storage.load(this).then(
        (loaded) => this.forgotten || (this.heldCount > 0 && this.parentRuns ? this.start(loaded) : this.next()),
        (error: TroupeError) => this.forgotten || this.couldNotStart(error),
      );
    }
  }

  /** The instance is ready. */
  override open(): void {
    this.phase = "running";
    this.taken = 0;
    if (this.streak > 0) this.readyAt = this.system.host.now();
    super.open();
    if (this.left !== undefined) this.stopInstance();
    else if (this.phase === "running") this.table.recency.use(this);
  }

  /** What an instance has sent itself, as by a timer, would start the next one for nothing. */
  override keepMailOf(actor: Actor, reason: unknown): void {
    actor.mailbox.purge((letter) => isOwn(letter, actor));
    const before = this.heldCount;
    super.keepMailOf(actor, reason);
    this.taken -= this.heldCount - before;
  }

  override instanceDied(actor: Actor, reason: unknown): void {
    const { phase, table } = this;
    this.instance = undefined;
    this.deciding = false;
    this.phase = "next";
    this.cancelTimer();
    table.recency.remove(this);
    for (const address of this.nested ?? []) address.close();
    if (this.parentRuns) this.afterExit(phase, reason);
    table.watches.announce(this.key, actor, reason);
    table.router.instanceEnded?.(this.key, reason);
  }

  unused(cause: "idle" | "size"): void {
    const actor = this.instance!;
    const behavior = actor.cold?.hooks;
    if (this.deciding) return;
    if (this.awaitsMail) return this.stopUnlessNeeded();
    if (cause === "idle" || !(behavior instanceof Behavior)) return this.recheck();
    this.deciding = true;
    behavior.runBetweenMessages(() => {
      this.deciding = false;
      if (!this.listed) this.stopUnlessNeeded();
    });
  }

  /** False once the set's actor has been killed. Its death then empties the table. */
  private get parentRuns(): boolean {
    return (this.table.parent?.status ?? DOOMED) < DOOMED;
  }

  private get awaitsMail(): boolean {
    const { wait, mailbox, queued } = this.instance!;
    return wait instanceof Receive && mailbox.size === 0 && !queued;
  }

  /** Whether the instance owes a deferred reply, or has postponed mail. */
  private get hasOpenMail(): boolean {
    const { owed, hooks } = this.instance!.cold ?? {};
    if (owed !== undefined) return true;
    return hooks instanceof Behavior && hooks.receive instanceof EventQueue && hooks.receive.mail.length > 0;
  }

  /** An instance that took none of its mail must not be followed at once by another that does the same. */
  private afterExit(phase: Phase, reason: unknown): void {
    const { host } = this.system;
    if (phase === "start") return this.failedToStart(exited(this.name, reason, " at its start,"), reason);
    if (backoffResets(this.table.settings.backoff, host.now() - this.readyAt)) this.streak = 0;
    const stuck = this.taken <= 0;
    if (stuck) this.clearWayForDelete();
    if (!this.restarts || (stuck && this.left !== undefined)) this.giveUp();
    else if (isOrderly(reason) && (!stuck || phase === "stopping")) this.next();
    else this.backOff(reason);
  }

  /** A sender cannot tell an entity that runs from one that is starting, so only one that fails has a bound of ours. */
  private hold(message: unknown, sender: Sender): boolean {
    const held = this.heldMail;
    const bound = held.bound!;
    bound.lifted = this.streak === 0 && this.heldOptions.mailbox.size === undefined;
    const accepted = held.accept(message, sender);
    bound.lifted = false;
    return accepted;
  }

  private giveUp(): void {
    this.table.router.putBack(this.abandon());
  }

  private next(): void {
    this.phase = "next";
    this.system.host.schedule(this);
  }

  private start(loaded: Loaded | undefined): void {
    const { system, table, name } = this;
    try {
      const spec = childSpec(`what entity gives for ${name}`, table.settings.entity(this.key, loaded?.saved));
      const plan = spec.plan(system, name);
      this.heldOptions.mailbox = spec.options.mailbox === undefined ? KEEP : { ...spec.options.mailbox, keep: true };
      this.nested = plan.nested;
      const start = new Start(system, spec, plan, table.parent, this);
      if (start.failed) throw start.outcome;
      this.phase = "start";
      if (loaded !== undefined) this.makeDurable(start.actor, loaded.revision);
    } catch (error) {
      this.couldNotStart(error);
    }
  }

  private makeDurable(actor: Actor, revision: number): void {
    const behavior = actor.cold?.hooks;
    const { storage, router } = this.table;
    if (behavior instanceof Behavior) new DurableInstance(behavior, storage!, router, this, revision);
    else crash(actor, invalid("a durable entity", "a server or a machine on this thread", this.name));
  }

  private delete(letter: Letter): void {
    const call = letter.sender as Call;
    this.held!.remove(letter);
    this.phase = "delete";
    void Promise.resolve(this.table.storage?.delete(this))
      .then(
        () => call.resolve(undefined),
        (error) => call.reject(error),
      )
      .then(() => this.next());
  }

  private stopUnlessNeeded(): void {
    if (this.hasOpenMail) this.recheck();
    else this.stopInstance();
  }

  private recheck(): void {
    const { recency, settings } = this.table;
    this.timer ??= this.system.host.timers.after(Math.min(Math.max(settings.idleTimeout, 1), RECHECK), () => {
      this.timer = undefined;
      if (!this.listed && this.phase === "running") recency.use(this);
    });
  }

  private stopInstance(): void {
    if (this.phase !== "running") return;
    this.phase = "stopping";
    this.table.recency.remove(this);
    new Stop(this.instance!, this.table.parent, "shutdown");
  }

  /** No instance was made, so none has reported the error. */
  private couldNotStart(error: unknown): void {
    const text = `${this.name} could not start: ${show(error)}`;
    this.system.reporter.failure("error", this, error, () => text);
    this.system.reporter.emit({ type: "crash", ref: this.ref, reason: error });
    this.failedToStart(error instanceof TroupeError ? error : new TroupeError("exited", text, { cause: error }), error);
  }

  /** Fails the calls that wait. Other mail waits for the next try. */
  private failedToStart({ code, message: text, cause }: TroupeError, reason: unknown): void {
    for (const { sender } of this.takeHeld(({ message, sender }) => sender instanceof Call && message !== DELETE)) {
      (sender as Call).rejectUndelivered(new TroupeError(code, text, { actor: this.name, cause }));
    }
    this.clearWayForDelete();
    this.backOff(reason);
  }

  /** A delete must get its turn even if the mail before it can never be handled. */
  private clearWayForDelete(): void {
    let ahead = [...(this.held ?? [])].findIndex(({ message }) => message === DELETE);
    for (const { message, sender } of this.takeHeld(() => ahead-- > 0)) undelivered(this, message, sender, "dead");
  }

  private takeHeld(wanted: (letter: Letter) => boolean): Pick<Letter, "message" | "sender">[] {
    const taken: Pick<Letter, "message" | "sender">[] = [];
    this.held?.purge((letter) => wanted(letter) && taken.push({ message: letter.message, sender: letter.sender }) > 0);
    return taken;
  }

  private backOff(reason: unknown): void {
    const { host, reporter } = this.system;
    if (this.left !== undefined) return this.giveUp();
    const delay = backoffDelay(this.table.settings.backoff, this.streak++, host.random());
    this.phase = "backoff";
    this.timer = host.timers.after(delay, () => {
      this.timer = undefined;
      this.dropExpired();
      this.next();
    });
    reporter.emit({ type: "restart", ref: this.ref, reason, delay });
    this.lastCrash = this.address.lastCrash;
  }

  /** Otherwise a key that cannot run would be tried for ever, for calls that nobody waits for. */
  private dropExpired(): void {
    for (const { message, sender } of this.takeHeld(({ sender }) => sender instanceof Call && sender.settled)) {
      undelivered(this, message, sender, "expired");
    }
  }

  private cancelTimer(): void {
    if (this.timer !== undefined) this.system.host.timers.cancel(this.timer);
    this.timer = undefined;
  }
}

/** A stop request, an exit signal or a timer's message. A cast to its own address is mail like any other. */
function isOwn({ urgent, sender, message }: Letter, actor: Actor): boolean {
  return urgent || (sender === actor && !(message instanceof Invocation));
}
