import { Receive, setCurrentMessage, undelivered, type Actor, type Finalizer, type Sender } from "#core";

/** An event that the machine makes for itself: an entry, a timeout or an internal event. */
export class OwnEvent {
  constructor(
    readonly type: "enter" | "timeouts" | "internal",
    readonly name: string,
    readonly args: unknown[],
  ) {}
}

export interface Item {
  readonly message: unknown;
  readonly sender: Sender;
  /** The request context that it came in. */
  readonly context: unknown;
}

/** A machine's receive. It gives the events that the machine has queued for itself before any mail. */
export class EventQueue extends Receive<unknown> implements Finalizer {
  /** The next event is the last. */
  private readonly queued: Item[] = [];
  private readonly postponed: Item[] = [];

  constructor(private readonly owner: Actor) {
    super(owner, undefined, Infinity);
    owner.addFinalizer(this);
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
    this.postponed.push(item);
  }

  retryPostponed(): void {
    this.first(this.postponed);
  }

  override take(): unknown {
    const item = this.queued.pop();
    if (item === undefined) return super.take();
    const { owner } = this;
    if (owner.mailbox.propagator !== undefined) owner.mailbox.context = item.context;
    setCurrentMessage(owner, item.message, item.sender);
    return item.message;
  }

  /** Mail that was postponed and never handled is reported, as if it had stayed in the mailbox. */
  release(reason: unknown): void {
    for (const { message, sender } of [...this.postponed, ...this.queued.reverse()]) {
      if (!(message instanceof OwnEvent)) undelivered(this.owner, message, sender, "dead", reason);
    }
  }
}
