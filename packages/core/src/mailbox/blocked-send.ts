import type { Cell, Sender } from "../refs/target.js";
import type { Letter, Mailbox } from "./mailbox.js";
import { Pending } from "../scheduler/pending.js";
import type { Waiter } from "../scheduler/wait.js";

/** A send that waits for room. If it fails or its sender leaves, the message was not sent. */
export class Put extends Pending<boolean> {
  #queue: Mailbox | undefined;
  #letter: Letter | undefined;

  constructor(
    private readonly cell: Cell,
    readonly message: unknown,
    readonly sender: Sender,
  ) {
    super(cell.system.host);
  }

  get description(): string {
    return `room in the mailbox of ${this.cell.name}`;
  }

  override get target(): Cell {
    return this.cell;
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
