import type { Effect, Operation } from "effection";
import type { Logger } from "pino";
import type { Address } from "../refs/address.js";
import { Bridge } from "./effection-bridge.js";
import type { Call } from "../refs/call.js";
import { Cell, type Observer, type Sender } from "../refs/target.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { continueExit, crash, doom, kill } from "./death.js";
import { Notice } from "../refs/exit.js";
import { minus, plus, type Few } from "../support/small-set.js";
import { advance as importedAdvance, UNBORN, type Body, type Step } from "./generators.js";
import type { Runnable } from "../scheduler/host.js";
import { Mailbox, type Letter } from "../mailbox/mailbox.js";
import type { Put } from "../mailbox/blocked-send.js";
import { Resumption, RETURN_NOW } from "./resumption.js";
import { running as importedRunning } from "./running.js";
import type { Settings } from "./options.js";
import type { Station, Supervised } from "../reporting/snapshot.js";
import { DEAD, DOOMED, NEXT, RETURN, RUNNING, STARTING, STOPPING, THROW, type Mode, type Status } from "./status.js";
import { resumeWithCare, stepped, threw } from "./step.js";
import type { Kernel } from "../system/system.js";
import type { Timed } from "../scheduler/timer-heap.js";
import { PENDING, Wait, type Waiter } from "../scheduler/wait.js";

// V8 loads an import anew at each use, but compiles a module's own constants into the code.
const advance = importedAdvance;
const running = importedRunning;
const KernelEffect = Wait;

/** The most steps that an actor takes before others get a turn. */
const TURN = 64;

/** Something that ends with its actor: a timer, a watch, a name, an exit hook. */
export interface Holding {
  release(reason: unknown): void;
}

/** What the kernel asks of a behavior. */
export interface Conduct {
  /** For crash reports and inspection. */
  readonly state: unknown;
  /** Arranges an orderly stop, in place of an exit signal. */
  requestStop(reason: unknown): void;
  /** Takes over waiting sends, in a behavior that passes its mail on. */
  offer?(put: Put): void;
  /** A supervisor's children by id, in start order, for inspection. */
  readonly slots?: ReadonlyMap<string, Supervised>;
  /** Those that its spec declares. */
  readonly places?: readonly Station[];
}

/** What most actors never need, apart so that an idle one stays small. */
export class Extras {
  bridge: Bridge | undefined = undefined;
  conduct: Conduct | undefined = undefined;
  address: Address | undefined = undefined;
  /** Is told when the actor is ready, or has died before that. */
  starter: (Observer & { started(): void }) | undefined = undefined;
  holdings: Few<Holding> = undefined;
  /** Calls that were received and are not answered yet, besides the last one received. */
  owed: Few<Call> = undefined;
  /** Sees mail before the mailbox does. It returns whether the message was accepted, or undefined to let it by. */
  intercept: ((message: unknown, sender: Sender) => boolean | undefined) | undefined = undefined;
  /** The youngest of the actors that cannot outlive this one. */
  lastChild: Actor | undefined = undefined;
  log: Logger | undefined = undefined;
  abort: AbortController | undefined = undefined;
  cleanup: Cleanup | undefined = undefined;
}

/** The progress of a death that takes more than one step. */
export interface Cleanup {
  deadline: Timed | undefined;
  /** The body has been resumed while unwinding. It may have left its `finally` and be running on, so it may not send. */
  resumed: boolean;
  abandoned: boolean;
  childrenKilled: boolean;
}

/** How an actor ended: `join` resolves with the result, rethrows the reason, or throws an error about the reason. */
export type Ending = "returned" | "threw" | "signalled";

/** One actor: a generator, a mailbox, and the turns that feed the one from the other. See status.ts for its life. */
export class Actor extends Cell implements Runnable, Waiter {
  declare readonly system: Kernel;
  declare readonly id: number;
  status: Status = STARTING;
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  body: Body | undefined = undefined;
  /** What the body is parked on. Undefined while it runs, and while Effection is performing an effect for it. */
  wait: Wait<unknown> | undefined = undefined;
  readonly mailbox: Mailbox;
  /** The last message received and its sender. Once the actor has returned, `last` is its result. */
  last: unknown = undefined;
  sender: Sender = undefined;
  trapExit: boolean;
  extras: Extras | undefined = undefined;
  reason: unknown = undefined;
  ending: Ending | undefined = undefined;
  parent: Actor | undefined = undefined;
  olderSibling: Actor | undefined = undefined;
  youngerSibling: Actor | undefined = undefined;

  constructor(
    system: Kernel,
    readonly settings: Settings,
    private readonly label: string,
  ) {
    super();
    this.system = system;
    this.id = system.nextId++;
    this.links = this.observers = undefined;
    this.mailbox = new Mailbox(this, settings.mailbox);
    this.trapExit = settings.trapExit ?? false;
    if (settings.filter !== undefined) this.filterWith(settings.filter);
  }

  get name(): string {
    return this.label;
  }

  get alive(): boolean {
    return this.status !== DEAD;
  }

  get actor(): Actor {
    return this;
  }

  /** Whether what the body sends now is dropped, because it is running on after its death. */
  get muted(): boolean {
    return this.status >= DOOMED && this.runsOn;
  }

  private get runsOn(): boolean {
    return this.status === DOOMED || this.extras?.cleanup?.resumed === true;
  }

  get more(): Extras {
    return (this.extras ??= new Extras());
  }

  /** Gives the actor its code, and a first turn. */
  begin(operation: Operation<unknown>): void {
    this.body = UNBORN;
    this.wait = new Resumption(NEXT, operation);
    this.wake();
  }

  /** Marks the actor as running, and tells its starter. A behavior calls this after `init`. */
  ready(): void {
    if (this.status === STARTING) this.status = RUNNING;
    const starter = this.extras?.starter;
    if (starter === undefined || this.status > STOPPING) return;
    this.more.starter = undefined;
    starter.started();
  }

  wake(): void {
    this.system.host.schedule(this);
  }

  hold(holding: Holding): void {
    if (this.status === DEAD) holding.release(this.reason);
    else this.more.holdings = plus(this.more.holdings, holding);
  }

  drop(holding: Holding): void {
    if (this.extras !== undefined) this.extras.holdings = minus(this.extras.holdings, holding);
  }

  deliver(message: unknown, sender: Sender): boolean {
    if (this.status >= DOOMED) return undelivered(this, message, sender, "dead");
    return (
      this.system.taps?.delivering(this, message, sender) ??
      this.extras?.intercept?.(message, sender) ??
      this.mailbox.accept(message, sender)
    );
  }

  offer(put: Put): void {
    const conduct = this.extras?.conduct;
    if (conduct?.offer !== undefined && this.status < DOOMED) conduct.offer(put);
    else if (this.status >= DOOMED || !this.mailbox.block(put)) put.resolve(this.deliver(put.message, put.sender));
  }

  /** Queues a message of the kernel's or a behavior's own, which no bound refuses. */
  post(message: unknown, sender?: Sender): Letter | undefined {
    return this.status >= DOOMED ? undefined : this.mailbox.post(message, sender);
  }

  signal(from: Cell | undefined, reason: unknown, linked: boolean): void {
    if (this.traps) this.post(new Notice(from?.ref, reason, undefined), linked ? from : undefined);
    else if (reason !== "normal" || from === this) doom(this, reason, "signalled");
  }

  kill(): void {
    kill(this);
  }

  requestStop(from: Cell | undefined, reason: unknown): void {
    const conduct = this.extras?.conduct;
    if (this.status >= STOPPING) return;
    if (conduct !== undefined) conduct.requestStop(reason);
    else if (this.traps) this.signal(from, "shutdown", false);
    else doom(this, reason, "signalled");
  }

  /** One turn. */
  run(): void {
    const host = this.system.host;
    for (let steps = TURN; ;) {
      if (this.status >= DOOMED) continueExit(this);
      const wait = this.wait;
      if (wait === undefined) return;
      let value: unknown;
      let mode: Mode = NEXT;
      try {
        value = wait.poll(this);
      } catch (error) {
        value = error;
        mode = THROW;
      }
      if (typeof value === "symbol") {
        if (value === PENDING) return;
        if (value === RETURN_NOW) mode = RETURN;
      }
      const foreign = this.step(mode, value);
      if (foreign !== undefined) (this.more.bridge ??= new Bridge(this)).perform(foreign);
      if (--steps === 0 || !host.proceed()) return this.wake();
    }
  }

  /** Runs the body to its next yield. A kernel effect becomes `wait`; any other is returned, for Effection. */
  step(mode: Mode, value: unknown): Effect<unknown> | undefined {
    const outer = running.actor;
    const plain =
      mode === NEXT && this.status === RUNNING && this.system.taps === undefined && this.mailbox.carrier === undefined;
    this.wait = undefined;
    running.actor = this;
    let next: Step;
    try {
      next = plain ? advance.call(this.body!, value) : resumeWithCare(this, mode, value);
    } catch (error) {
      running.actor = outer;
      return threw(this, error);
    }
    running.actor = outer;
    // All but the common case is in step.ts, so that V8 can inline this.
    const effect = next.value;
    if (next.done || this.status !== RUNNING || this.wait !== undefined || !(effect instanceof KernelEffect)) {
      return stepped(this, next);
    }
    this.wait = effect;
    return undefined;
  }

  private get traps(): boolean {
    return this.trapExit || this.settings.lifecycle !== undefined;
  }

  private filterWith(filter: (message: unknown) => boolean): void {
    this.more.intercept = (message, sender) => {
      try {
        return filter(message) ? undefined : undelivered(this, message, sender, "unhandled");
      } catch (error) {
        crash(this, error);
        return undelivered(this, message, sender, "dead", error);
      }
    };
  }
}
