import type { Actor } from "../actor/actor.js";
import { Cell, type Fate, type Sender } from "./target.js";
import type { Crash } from "../reporting/crashes.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { Mailbox, type MailboxOptions } from "../mailbox/mailbox.js";
import type { Put } from "../mailbox/blocked-send.js";
import { RUNNING } from "../actor/status.js";
import type { Kernel } from "../system/system.js";

/** How much mail waits for a restarting child whose own mailbox is unbounded. */
const HELD: MailboxOptions = { size: 10_000 };

/**
 * A child's place in a tree. It passes mail to the running instance, and holds it while the next one is expected.
 * Links and watches on it concern one instance: the present one, or else the next.
 */
export class Address extends Cell {
  declare readonly system: Kernel;
  declare readonly id: number;
  /** The instance, from its spawn until its death. */
  instance: Actor | undefined = undefined;
  /** The supervisor that starts the next instance. */
  keeper: Actor | undefined = undefined;
  /** The addresses of this child's own children. */
  nested: readonly Address[] | undefined = undefined;
  private expected = true;
  // These two are added when they are first needed, so that a child which never dies pays nothing.
  declare lastCrash: Crash | undefined;
  declare private departing: Fate | undefined;
  private held: Mailbox | undefined = undefined;

  constructor(
    system: Kernel,
    readonly name: string,
    private readonly bound: MailboxOptions | undefined,
  ) {
    super();
    this.system = system;
    this.id = system.nextId++;
    this.links = this.observers = undefined;
  }

  get actor(): Actor | undefined {
    return this.instance;
  }

  get alive(): boolean {
    return this.expected || this.actor !== undefined;
  }

  override get server(): Actor | undefined {
    const { actor } = this;
    return actor !== undefined && actor.status <= RUNNING ? actor : this.keeper;
  }

  override get fate(): Fate | undefined {
    return this.departing;
  }

  /** Whether another instance is to come if the present one dies. */
  get isExpected(): boolean {
    return this.expected;
  }

  get heldCount(): number {
    return this.held?.size ?? 0;
  }

  /** Says whether another instance is to come, here and at every address below. If none is, held mail is reported. */
  expect(expected: boolean): void {
    this.expected = expected;
    if (this.nested !== undefined) for (const address of this.nested) address.expect(expected);
    if (expected) return;
    const held = this.held;
    this.held = undefined;
    held?.discard(this, "dead", "noproc");
    if (this.actor === undefined) this.announce("noproc");
  }

  /** The present instance is the last, but runs on and keeps its own children's addresses. */
  release(): void {
    this.expected = false;
  }

  /** The instance is ready for the mail that was held. */
  open(): void {
    const held = this.held;
    this.held = undefined;
    held?.drain(
      (message, sender) => this.deliver(message, sender),
      (put) => this.offer(put),
    );
  }

  vacate(actor: Actor, reason: unknown): void {
    if (this.actor !== actor) return;
    this.instance = undefined;
    this.announceEnd(actor.fate, reason);
  }

  /** Tells links and observers of the death of one instance. */
  announceEnd(fate: Fate | undefined, reason: unknown): void {
    this.departing = fate;
    this.announce(reason);
    this.departing = undefined;
  }

  deliver(message: unknown, sender: Sender): boolean {
    const { actor } = this;
    if (actor?.status === RUNNING) return actor.deliver(message, sender);
    return this.expected ? this.holding.accept(message, sender) : undelivered(this, message, sender, "dead");
  }

  offer(put: Put): void {
    const { actor } = this;
    if (actor?.status === RUNNING) actor.offer(put);
    else if (!this.expected || !this.holding.block(put)) put.resolve(this.deliver(put.message, put.sender));
  }

  signal(from: Cell | undefined, reason: unknown, linked: boolean): void {
    this.actor?.signal(from, reason, linked);
  }

  kill(): void {
    this.actor?.kill();
  }

  requestStop(from: Cell | undefined, reason: unknown): void {
    this.actor?.requestStop(from, reason);
  }

  private get holding(): Mailbox {
    return (this.held ??= new Mailbox(this, this.bound ?? HELD));
  }
}
