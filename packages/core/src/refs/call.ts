import { Actor } from "../actor/actor.js";
import type { Cell } from "./target.js";
import { exited, TroupeError } from "../support/errors.js";
import { minus, plus } from "../support/small-set.js";
import { Pending } from "../scheduler/pending.js";
import { running } from "../actor/running.js";
import { STARTING } from "../actor/status.js";
import { PENDING, type Waiter } from "../scheduler/wait.js";

export const DEFAULT_TIMEOUT = 5000;

/** The message behind `call` and `cast`. It is a call when its sender is a `Call`. */
export class Invocation {
  constructor(
    readonly name: string,
    readonly args: unknown[],
  ) {}
}

/** The one call and reply. It travels as its message's sender, and the reply settles it without touching a mailbox. */
export class Call<T = unknown> extends Pending<T> {
  static {
    // `await` searches the prototypes for `then` anew each time, so it is put on the nearest.
    this.prototype.then = Pending.prototype.then;
  }

  /** The actor that has received this call and gone on without answering. */
  debtor: Actor | undefined = undefined;
  /** Set if the call failed before it was received, and so must not be handled. */
  withdrawn = false;

  constructor(
    public callee: Cell,
    readonly caller: Cell | undefined,
    /** The handler's name, or "request". */
    readonly name: string,
  ) {
    super(callee.system.host);
  }

  get description(): string {
    return `a reply to ${this.name} from ${this.callee.name}`;
  }

  override get target(): Cell | undefined {
    // Once the server has put the call aside, anyone may answer it.
    return this.settled || this.debtor !== undefined ? undefined : this.callee;
  }

  /** `server` goes on to other mail, and still owes the reply. */
  putAside(server: Actor): void {
    if (this.debtor !== undefined) return;
    this.debtor = server;
    server.more.owed = plus(server.more.owed, this as Call);
  }

  /** Takes the call off the list of those that its debtor owes. */
  reclaim(): void {
    const extras = this.debtor?.extras;
    if (extras !== undefined) extras.owed = minus(extras.owed, this as Call);
  }

  serverExited(server: Cell, reason: unknown): void {
    if (!this.settled) this.reject(exited(server.name, reason, ` before it answered ${this.name},`));
  }

  failWithCycle(cycle: readonly Actor[]): void {
    const path = [...cycle, cycle[0]!].map((actor) => actor.name).join(" → ");
    const { name, actor, server } = this.callee;
    const advice =
      server === undefined || server === actor
        ? "Use a cast or a deferred reply"
        : `${name} is not running, and ${server.name} cannot start it meanwhile`;
    const message = `call to ${this.name} would wait for ever: ${path}. ${advice}`;
    this.withdrawn = this.reject(new TroupeError("cycle", message, { actor: name }));
  }

  override poll(waiter: Waiter): T | typeof PENDING {
    if (!this.settled) {
      const server = this.callee.server;
      // A server that waits for nobody in particular, as most do, is in no cycle.
      if (server === waiter || server === this.caller || server?.wait?.target !== undefined) this.checkForCycle(waiter);
    }
    return super.poll(waiter);
  }

  override expire(): void {
    const server = this.callee.server;
    const waitsFor = server?.wait?.description;
    const detail = waitsFor === undefined ? "" : `; ${server?.name} is waiting for ${waitsFor}`;
    this.reject(this.timeoutError(this.callee.name, detail));
  }

  protected override release(): void {
    if (this.debtor !== undefined) this.reclaim();
    this.callee.system.taps?.settled(this as Call);
  }

  private checkForCycle(waiter: Waiter): void {
    // An async init waits through a promise, so the call itself must say who is stuck.
    const stuck = waiter instanceof Actor ? waiter : this.caller?.actor;
    const cycle = stuck === waiter || stuck?.status === STARTING ? findCycle(stuck as Actor, this.callee) : undefined;
    if (cycle !== undefined) this.failWithCycle(cycle);
  }
}

/** Sends `message` and returns its future reply. */
export function request<T>(to: Cell, name: string, message: unknown, timeout: number, signal?: AbortSignal): Call<T> {
  const caller = running.actor;
  const call = new Call<T>(to, caller, name);
  to.system.taps?.called(call as Call);
  if (caller !== undefined && (caller === to.actor || caller.muted)) refuse(call as Call, caller);
  else if (!call.limit(timeout, signal).settled) to.deliver(message, call as Call);
  return call;
}

function refuse(call: Call, caller: Actor): void {
  if (caller === call.callee.actor) call.failWithCycle([caller]);
  else call.serverExited(caller, caller.reason);
}

/** The actors that would wait on each other, `waiter` first, if it waited on `target`. */
export function findCycle(waiter: Actor, target: Cell): Actor[] | undefined {
  // Others may already wait in a circle of their own, as by joins. `mark` falls behind at each power of two to notice.
  let mark: Actor | undefined;
  let length = 1;
  for (let next = target.server; next !== waiter; next = next.wait?.target?.server) {
    if (next === undefined || next === mark) return undefined;
    if ((length & (length++ - 1)) === 0) mark = next;
  }
  const cycle = [waiter];
  for (let next = target.server!; next !== waiter; next = next.wait!.target!.server!) cycle.push(next);
  return cycle;
}

/** Fails one call in the cycle, if there is one, that `waiter` closes by waiting for a start or a death. */
export function breakCycle(waiter: Waiter, target: Cell): void {
  const cycle = waiter instanceof Actor ? findCycle(waiter, target) : undefined;
  if (cycle === undefined) return;
  const call = cycle.map((actor) => actor.wait).find((wait) => wait instanceof Call);
  call?.failWithCycle(cycle);
}
