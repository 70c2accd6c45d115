import type { Future } from "effection";
import type { Actor } from "../actor/actor.js";
import { Address } from "./address.js";
import { breakCycle, DEFAULT_TIMEOUT } from "./call.js";
import type { Cell, Observer } from "./target.js";
import { exited, isError } from "../support/errors.js";
import { Pending, Subscribed } from "../scheduler/pending.js";
import { DOOMED } from "../actor/status.js";
import type { PENDING, Waiter } from "../scheduler/wait.js";

/** What to throw at someone who needed `cell` to live, or to return. */
export function failureOf(cell: Cell, reason: unknown): unknown {
  const thrown = cell.fate?.ending === "threw" || isError(reason);
  return thrown ? reason : exited(cell.name, reason);
}

/** Waits for an actor's result. */
export class Join<T> extends Subscribed<T> implements Observer {
  constructor(private readonly cell: Cell) {
    super(cell.system.host);
  }

  get description(): string {
    return `${this.cell.name} to exit`;
  }

  override get target(): Cell {
    return this.cell;
  }

  down(notice: unknown): void {
    const { fate } = this.cell;
    const reason = fate === undefined ? notice : fate.reason;
    if (fate?.ending === "returned") this.resolve(fate.last as T);
    else if (reason === "normal") this.resolve(undefined as T);
    else this.reject(failureOf(this.cell, reason));
  }

  protected subscribe(): void {
    this.cell.observe(this);
  }

  protected override release(): void {
    this.cell.unobserve(this);
  }
}

/** Asks an actor to stop, kills it at the deadline, and ends when it is dead, whatever the reason. */
export class Stop extends Pending<void> implements Observer {
  constructor(
    private readonly cell: Cell,
    from: Cell | undefined,
    reason: unknown,
    timeout = cell.actor?.settings.stopTimeout ?? DEFAULT_TIMEOUT,
  ) {
    super(cell.system.host);
    // Between two instances, an address has nothing to stop.
    if (cell instanceof Address) this.resolve();
    else cell.observe(this);
    if (this.settled) return;
    if (timeout > 0) {
      this.limit(timeout);
      cell.requestStop(from, reason);
    } else if (!isDying(cell.actor)) cell.kill();
  }

  get description(): string {
    return `${this.cell.name} to stop`;
  }

  override get target(): Cell {
    return this.cell;
  }

  override poll(waiter: Waiter): void | typeof PENDING {
    if (!this.settled) breakCycle(waiter, this.cell);
    return super.poll(waiter);
  }

  down(): void {
    this.resolve();
  }

  override expire(): void {
    const actor = this.cell.actor;
    if (actor !== undefined && !isDying(actor)) this.cell.system.reporter.stopTimedOut(actor);
    this.cell.kill();
  }
}

/** Stops the actor behind a cell, wherever it runs. */
export function stop(cell: Cell, from: Cell | undefined, reason: unknown, timeout: number | undefined): Future<void> {
  return cell.stop?.(from, reason, timeout) ?? new Stop(cell.actor ?? cell, from, reason, timeout);
}

function isDying(actor: Actor | undefined): boolean {
  return actor !== undefined && actor.status >= DOOMED;
}
