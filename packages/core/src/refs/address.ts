import type { Actor } from "../actor/actor.js";
import { Call } from "./call.js";
import { RefTarget, type ExitRecord, type Sender } from "./target.js";
import type { Crash } from "../reporting/crashes.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { Mailbox, type Mail, type MailboxOptions } from "../mailbox/mailbox.js";
import type { BlockedSend } from "../mailbox/blocked-send.js";
import { RUNNING } from "../actor/status.js";
import type { Kernel } from "../system/system.js";

/** How much mail waits for a restarting child whose own mailbox is unbounded. */
const HELD = 10_000;

export type CopyToHold = (
  message: unknown,
  pending: Call | BlockedSend | undefined,
) => { message: unknown } | undefined;

/**
 * A supervised child's lasting address. It passes mail to the running instance, and holds it during a restart.
 * Links and watches on it concern one instance: the present one, or else the next.
 */
export class Address extends RefTarget {
  declare readonly system: Kernel;
  declare readonly id: number;
  /** The instance, from its spawn until its death. */
  declare instance: Actor | undefined;
  /** The supervisor that starts the next instance. */
  supervisor: Actor | undefined = undefined;
  /** The addresses of this child's own children. */
  nested: readonly Address[] | undefined = undefined;
  private expected = true;
  // These two are added when they are first needed, so that a child which never dies pays nothing.
  declare lastCrash: Crash | undefined;
  declare private announcedExit: ExitRecord | undefined;
  /** Only for a child on another thread, whose mail is copied when it is sent. It reports what it refuses. */
  declare copyToHold: CopyToHold | undefined;
  protected held: Mailbox | undefined = undefined;

  constructor(
    system: Kernel,
    readonly name: string,
    /** The child's options. They are read late, because those of a child on a thread arrive when it starts. */
    private readonly options: { readonly mailbox?: Partial<MailboxOptions> | undefined } | undefined,
    /** The child's id within its supervisor. */
    readonly childId?: string,
  ) {
    super();
    this.id = system.nextId++;
    this.links = this.observers = undefined;
    // Each message reads these, so they are next to each other and to a subclass's fields, in few cache lines.
    this.system = system;
    this.instance = this.ref = undefined as never;
  }

  get actor(): Actor | undefined {
    return this.instance;
  }

  get alive(): boolean {
    return this.expected || this.actor !== undefined;
  }

  override get server(): Actor | undefined {
    const { actor } = this;
    return actor !== undefined && actor.status <= RUNNING ? actor : this.supervisor;
  }

  override get exitRecord(): ExitRecord | undefined {
    return this.announcedExit;
  }

  override get parentActor(): Actor | undefined {
    return this.supervisor;
  }

  /** Whether another instance is to come if the present one dies. */
  get isExpected(): boolean {
    return this.expected;
  }

  get heldCount(): number {
    return this.held?.size ?? 0;
  }

  /** Another instance is to come, here and at every address below. */
  reopen(): void {
    this.expected = true;
    if (this.nested !== undefined) for (const address of this.nested) address.reopen();
  }

  /** No instance is to come, here or at any address below. Held mail is reported. */
  close(): void {
    this.expected = false;
    if (this.nested !== undefined) for (const address of this.nested) address.close();
    const held = this.held;
    this.held = undefined;
    held?.discard(this, "dead", "noproc");
    if (this.actor === undefined) this.announce("noproc");
  }

  /** The present instance is the last, but runs on and keeps its own children's addresses. */
  markLastInstance(): void {
    this.expected = false;
  }

  /** The instance is ready for the mail that was held. That was accepted, so it goes in even beyond the bound. */
  open(): void {
    const held = this.held;
    if (held === undefined) return;
    this.held = undefined;
    const bound = this.actor?.mailbox.bound;
    held.drain(
      (message, sender) => {
        if (bound !== undefined) bound.lifted = true;
        this.deliver(message, sender);
        if (bound !== undefined) bound.lifted = false;
      },
      (send) => this.offer(send),
    );
  }

  /** With `keep`, takes the mail of an instance that has run and died, and puts it ahead of what is held. */
  keepMailOf(actor: Actor, reason: unknown): void {
    if (!this.options?.mailbox?.keep || !this.expected || this.actor !== actor) return;
    const kept: Mail[] = [];
    const blocked: BlockedSend[] = [];
    const poison = actor.mailbox.bound?.poison;
    actor.mailbox.drain(
      (message, sender, letter) => {
        if (letter === poison) return void undelivered(actor, message, sender, "dead", reason);
        if (sender instanceof Call) sender.callee = this;
        kept.push({ message, sender, context: letter.context });
      },
      (send) => blocked.push(send),
    );
    // A listener that heard of the poison may have ended the child for good.
    (this.expected ? this.heldMail : actor.mailbox).putBack(kept);
    for (const send of blocked) this.offer(send);
  }

  instanceDied(actor: Actor, reason: unknown): void {
    if (this.actor !== actor) return;
    this.instance = undefined;
    this.announceEnd(actor.exitRecord, reason);
  }

  /** Tells links and observers of the death of one instance. */
  announceEnd(record: ExitRecord | undefined, reason: unknown): void {
    this.announcedExit = record;
    this.announce(reason);
    this.announcedExit = undefined;
  }

  deliver(message: unknown, sender: Sender): boolean {
    const { actor } = this;
    return actor !== undefined && actor.status === RUNNING
      ? actor.deliver(message, sender)
      : this.holdOrRefuse(message, sender);
  }

  offer(send: BlockedSend): void {
    const { actor } = this;
    if (actor?.status === RUNNING) actor.offer(send);
    else if (!this.expected || !this.heldMail.block(send)) send.resolve(this.deliver(send.message, send.sender));
    else Object.assign(send, this.copyToHold?.(send.message, send));
  }

  signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    this.actor?.signal(from, reason, linked);
  }

  kill(): void {
    this.actor?.kill();
  }

  requestStop(from: RefTarget | undefined, reason: unknown): void {
    this.actor?.requestStop(from, reason);
  }

  private holdOrRefuse(message: unknown, sender: Sender): boolean {
    if (!this.expected) return undelivered(this, message, sender, "dead");
    if (this.copyToHold === undefined) return this.heldMail.accept(message, sender);
    const copy = this.copyToHold(message, sender instanceof Call ? sender : undefined);
    return copy !== undefined && this.heldMail.accept(copy.message, sender);
  }

  protected get heldMail(): Mailbox {
    const options = this.options?.mailbox;
    const held = (this.held ??= new Mailbox(this, { ...options, size: options?.size ?? HELD }));
    // Otherwise each crash could add a mailbox's worth to what is kept.
    if (options?.keep && options.size !== undefined) held.bound!.reserved = this.actor?.mailbox.bound?.used ?? 0;
    return held;
  }
}
