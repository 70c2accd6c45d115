import { Call, dropWhenExpired, expireIfOverdue, Receive, setCurrentMessage, undelivered } from "#core";
import type { Actor, Finalizer, Mail, Sender } from "#core";

/** An event that the machine makes for itself: an entry, a timeout or an internal event. */
export class OwnEvent {
  constructor(
    readonly type: "enter" | "timeouts" | "internal",
    readonly name: string,
    readonly args: unknown[],
  ) {}
}

export type Item = Mail;

/** A machine's receive. It gives the events that the machine has queued for itself before any mail. */
export class EventQueue extends Receive<unknown> implements Finalizer {
  /** The next event is the last. */
  private readonly queued: Item[] = [];
  private readonly postponed = new Set<Item>();
  /** The mail, as against the machine's own events, that was postponed and has not been taken again or dropped. */
  private readonly waiting = new Set<Item>();

  constructor(private readonly owner: Actor) {
    super(owner, undefined, Infinity);
    owner.addFinalizer(this);
    const { bound } = owner.mailbox;
    if (bound?.dropsExpired) bound.displacePostponed = () => this.displace();
  }

  /** The postponed mail, oldest first. */
  get mail(): Item[] {
    return [...this.postponed, ...this.queued.toReversed()].filter((item) => this.waiting.has(item));
  }

  item(message: unknown, sender?: Sender): Item {
    return { message, sender, context: this.owner.mailbox.context };
  }

  /** Moves `items` to the front, in their order. */
  first(items: Item[]): void {
    while (items.length > 0) this.queued.push(items.pop()!);
  }

  last(item: Item): void {
    this.queued.unshift(item);
  }

  postpone(item: Item): void {
    const { bound } = this.owner.mailbox;
    this.postponed.add(item);
    if (item.message instanceof OwnEvent) return;
    this.waiting.add(item);
    if (!bound?.dropsExpired) return;
    bound.used++;
    if (!(item.sender instanceof Call)) return;
    dropWhenExpired(item.sender, { holds: () => this.waiting.has(item), drop: () => this.drop(item, "expired") });
  }

  retryPostponed(): void {
    if (this.postponed.size === 0) return;
    this.first([...this.postponed]);
    this.postponed.clear();
  }

  override take(): unknown {
    let item = this.queued.pop();
    while (item !== undefined && !this.claim(item)) item = this.queued.pop();
    if (item === undefined) return super.take();
    const { owner } = this;
    if (owner.mailbox.propagator !== undefined) owner.mailbox.context = item.context;
    setCurrentMessage(owner, item.message, item.sender);
    return item.message;
  }

  /** Mail that was postponed and never handled goes back to the mailbox, to be kept or reported with the rest. */
  release(): void {
    const { owner, mail } = this;
    const { bound } = owner.mailbox;
    this.waiting.clear();
    if (bound?.dropsExpired) bound.used -= mail.length;
    owner.mailbox.putBack(mail);
  }

  /** Tells whether a queued item is still to be handled. */
  private claim(item: Item): boolean {
    if (item.message instanceof OwnEvent) return true;
    if (this.owner.mailbox.bound?.dropsExpired) expireIfOverdue(item.sender);
    return this.remove(item);
  }

  private remove(item: Item): boolean {
    if (!this.waiting.delete(item)) return false;
    const { mailbox } = this.owner;
    this.postponed.delete(item);
    if (mailbox.bound?.dropsExpired) mailbox.freePlace(mailbox.bound);
    return true;
  }

  private drop(item: Item, cause: "expired" | "displaced"): void {
    this.remove(item);
    undelivered(this.owner, item.message, item.sender, cause);
  }

  private displace(): boolean {
    const [oldest] = this.waiting;
    if (oldest !== undefined) this.drop(oldest, "displaced");
    return oldest !== undefined;
  }
}
