import type { RefTarget, Sender } from "../refs/target.js";
import type { Letter, Mailbox } from "./mailbox.js";
import { Pending } from "../scheduler/pending.js";
import type { Waiter } from "../scheduler/wait.js";

/** A send that waits for room. If it fails or its sender leaves, the message was not sent. */
export class BlockedSend extends Pending<boolean> {
  #queue: Mailbox | undefined;
  #letter: Letter | undefined;

  constructor(
    readonly to: RefTarget,
    readonly message: unknown,
    readonly sender: Sender,
  ) {
    super(to.system.host);
  }

  get description(): string {
    return `room in the mailbox of ${this.to.name}`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.to;
  }

  /** Joins a queue of blocked sends, and leaves it again when settled. */
  waitIn(queue: Mailbox): void {
    this.#queue = queue;
    this.#letter = queue.post(this, undefined);
  }

  override cancel(waiter: Waiter): void {
    super.cancel(waiter);
    if (this.waiters === undefined) this.resolve(false);
  }

  protected override release(): void {
    if (this.#letter !== undefined) this.#queue?.remove(this.#letter);
  }
}
