import type { Effect, Operation } from "effection";
import type { Address } from "../refs/address.js";
import { Bridge } from "./effection-bridge.js";
import { isCast, type Call } from "../refs/call.js";
import { RefTarget, type Sender } from "../refs/target.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { continueExit, crash, beginExit, kill } from "./death.js";
import { isDescendant } from "./children.js";
import { DescendantExit, ExitMessage } from "../refs/exit.js";
import { withoutMember, withMember } from "../support/small-set.js";
import { advance as importedAdvance, generatorOf, UNBORN, type Body, type Step } from "./generators.js";
import { ColdState, type BehaviorHooks, type Finalizer, type Interceptor, type Loop } from "./cold-state.js";
import type { Runnable } from "../scheduler/host.js";
import { Mailbox, type Letter } from "../mailbox/mailbox.js";
import type { CallbackRunner } from "../ownership/callback-runner.js";
import type { ActorOwner } from "../ownership/containment.js";
import type { Owned } from "../ownership/owned.js";
import type { BlockedSend } from "../mailbox/blocked-send.js";
import { Resumption, RETURN_NOW } from "./resumption.js";
import { running as importedRunning } from "./running.js";
import type { ActorBody } from "./self.js";
import type { Settings } from "./options.js";
import { DEAD, DOOMED, NEXT, RETURN, RUNNING, STARTING, STOPPING, THROW, type Mode, type Status } from "./status.js";
import { resumeLoop, resumeSlowPath, stepped, threw } from "./step.js";
import type { Kernel } from "../system/system.js";
import { PENDING, Wait, type Waiter } from "../scheduler/wait.js";

// V8 loads an import anew at each use, but compiles a module's own constants into the code.
const advance = importedAdvance;
const running = importedRunning;
const KernelEffect = Wait;
const [LIVE, DYING, GO_ON] = [RUNNING, DOOMED, NEXT] as const;

/** The most steps that an actor takes before others get a turn. */
const TURN = 64;

const FIRST_STEP = new Resumption(NEXT, undefined);

/** How an actor ended: `join` resolves with the result, rethrows the reason, or throws an error about the reason. */
export type ExitKind = "returned" | "threw" | "signalled";

/** One actor: a generator, a mailbox, and the loop that resumes the generator. See status.ts for its life. */
export class Actor extends RefTarget implements Runnable, Waiter {
  declare readonly system: Kernel;
  declare readonly id: number;
  status: Status = STARTING;
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  body: Body | undefined = undefined;
  /** What the body is parked on. Undefined while it runs, and while Effection is performing an effect for it. */
  wait: Wait<unknown> | undefined = undefined;
  /** Undefined until the mailbox is first needed, which for many short-lived actors is never. */
  usedMailbox: Mailbox | undefined = undefined;
  /** Holds `lastMessage`, and then `result`. One field serves both, to keep an idle actor small. */
  last: unknown = undefined;
  sender: Sender = undefined;
  trapExit: boolean;
  cold: ColdState | undefined = undefined;
  /** The exit reason, from DOOMED on. Before the first step it holds the code, which spares each spawn an object. */
  reason: unknown = undefined;
  exitKind: ExitKind | undefined = undefined;
  olderSibling: Actor | undefined = undefined;
  youngerSibling: Actor | undefined = undefined;
  /** Exists only in a system that has `contain`. */
  declare readonly owner: ActorOwner | undefined;

  constructor(
    system: Kernel,
    readonly settings: Settings,
    private readonly label: string,
  ) {
    super();
    this.system = system;
    this.id = system.nextId++;
    this.links = this.observers = undefined;
    // A mailbox takes its first context from the spawner, and its options as they are now.
    if (system.propagator !== undefined || settings.mailbox !== undefined) {
      this.usedMailbox = new Mailbox(this, settings.mailbox);
    }
    this.trapExit = settings.trapExit ?? false;
    if (system.containment !== undefined) this.owner = system.containment.ownerFor(this);
    if (settings.filter !== undefined) this.addFilter();
  }

  get name(): string {
    return this.label;
  }

  get mailbox(): Mailbox {
    return this.usedMailbox ?? this.createMailbox();
  }

  get alive(): boolean {
    return this.status !== DEAD;
  }

  get actor(): Actor {
    return this;
  }

  get asActor(): Actor {
    return this;
  }

  /** The actor that this one cannot outlive. */
  get parent(): Actor | undefined {
    return this.cold?.parent;
  }

  override get parentActor(): Actor | undefined {
    return this.parent;
  }

  /** The last message received, while the actor runs. */
  get lastMessage(): unknown {
    return this.last;
  }

  /** What the body returned, once `exitKind` is "returned". */
  get result(): unknown {
    return this.last;
  }

  /** Whether what the body sends now is dropped, because it has kept running after its exit began. */
  get muted(): boolean {
    return this.status >= DOOMED && this.ranPastExit;
  }

  private get ranPastExit(): boolean {
    return this.status === DOOMED || this.cold?.cleanup?.resumed === true;
  }

  /** Creates the cold state if there is none. Read `cold` to avoid that allocation. */
  get ensureCold(): ColdState {
    return (this.cold ??= new ColdState());
  }

  /** Gives the actor its code, and a first turn. */
  begin(code: Operation<unknown> | ActorBody): void {
    this.body = UNBORN;
    this.wait = FIRST_STEP;
    // A listener may have killed it as it was spawned.
    if (this.status < DOOMED) this.reason = code;
    this.wake();
  }

  /**
   * Like `begin`, but runs the body to its first wait at once, so that its `finally` runs however soon it is killed.
   */
  beginNow(operation: Operation<unknown>): void {
    this.body = generatorOf(operation);
    this.step(NEXT, undefined);
    this.run();
  }

  /** Swaps the generator that the kernel steps. A simulation wraps it to inject faults. */
  replaceBody(body: Body): void {
    this.body = body;
    if (this.cold !== undefined) this.cold.loop = undefined;
  }

  /** Throws `error` into the body where it waits. */
  throwInto(error: unknown): void {
    this.wait?.cancel(this);
    this.wait = new Resumption(THROW, error);
    this.wake();
  }

  setStarter(starter: ColdState["starter"], address: Address | undefined): void {
    const cold = this.ensureCold;
    cold.starter = starter;
    cold.address = address;
  }

  setHooks(hooks: BehaviorHooks): void {
    this.ensureCold.hooks = hooks;
  }

  /** For the running body: `loop` takes its steps from its next yield on. */
  enterLoop(loop: Loop): void {
    this.ensureCold.loop = loop;
  }

  setEpilogue(epilogue: () => Operation<unknown>): void {
    this.ensureCold.epilogue = epilogue;
  }

  setOwned(owned: Owned): Owned {
    return (this.ensureCold.owned = owned);
  }

  setCallbacks(callbacks: CallbackRunner): void {
    this.ensureCold.callbacks = callbacks;
  }

  setTrapExit(on: boolean): void {
    this.trapExit = on;
  }

  /**
   * Has `next` see the mail that the filter and earlier interceptors let by. They are composed here, not at delivery.
   */
  addInterceptor(next: Interceptor): void {
    const cold = this.ensureCold;
    const first = cold.intercept;
    cold.intercept = first === undefined ? next : (message, sender) => first(message, sender) ?? next(message, sender);
  }

  /** Whether the `filter` option refuses a message. If so, that has been reported. */
  refuses(message: unknown, sender: Sender): boolean {
    const { filter } = this.settings;
    try {
      return filter !== undefined && !filter(message) && !undelivered(this, message, sender, "unhandled");
    } catch (error) {
      crash(this, error);
      return !undelivered(this, message, sender, "dead", error);
    }
  }

  /** From now on, mail to its address is held for the next instance. */
  beginStopping(): void {
    if (this.status < STOPPING) this.status = STOPPING;
  }

  /** For a body that ends by `beginExit`, whose last message must not pass for its result. */
  clearResult(): void {
    this.last = undefined;
  }

  addDeferredCall(call: Call): void {
    this.ensureCold.owed = withMember(this.ensureCold.owed, call);
  }

  removeDeferredCall(call: Call): void {
    if (this.cold !== undefined) this.cold.owed = withoutMember(this.cold.owed, call);
  }

  /** Marks the actor as running, and tells its starter. A behavior calls this after `init`. */
  ready(): void {
    if (this.status === STARTING) this.status = RUNNING;
    const starter = this.cold?.starter;
    if (starter === undefined || this.status > STOPPING) return;
    this.ensureCold.starter = undefined;
    starter.started();
  }

  wake(): void {
    this.system.host.schedule(this);
  }

  addFinalizer(finalizer: Finalizer): void {
    if (this.status === DEAD) finalizer.release(this.reason);
    else this.ensureCold.finalizers = withMember(this.ensureCold.finalizers, finalizer);
  }

  removeFinalizer(finalizer: Finalizer): void {
    if (this.cold !== undefined) this.cold.finalizers = withoutMember(this.cold.finalizers, finalizer);
  }

  deliver(message: unknown, sender: Sender): boolean {
    const { cold, usedMailbox } = this;
    const unwatched = this.system.taps === undefined && (cold === undefined || cold.intercept === undefined);
    if (unwatched && this.status <= LIVE && usedMailbox !== undefined) return usedMailbox.accept(message, sender);
    return this.deliverSlowly(message, sender);
  }

  offer(send: BlockedSend): void {
    const hooks = this.cold?.hooks;
    if (hooks?.offer !== undefined && this.status < DOOMED) hooks.offer(send);
    else if (this.status >= DOOMED || !this.mailbox.block(send)) send.resolve(this.deliver(send.message, send.sender));
  }

  /** Queues a message of the kernel's or a behavior's own, which no bound refuses. */
  post(message: unknown, sender?: Sender): Letter | undefined {
    return this.status >= DOOMED ? undefined : this.mailbox.post(message, sender);
  }

  signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    if (this.traps) {
      // This is decided now, because a dead actor no longer knows its parent.
      const own = from !== undefined && this.cold?.hooks?.children !== undefined && isDescendant(from, this);
      this.post(new (own ? DescendantExit : ExitMessage)(from?.ref, reason, undefined), linked ? from : undefined);
    } else if (linked && this.awaitsShutdown) return;
    else if (reason !== "normal" || from === this) beginExit(this, reason, "signalled");
  }

  kill(): void {
    kill(this);
  }

  requestStop(from: RefTarget | undefined, reason: unknown): void {
    const hooks = this.cold?.hooks;
    if (this.status >= STOPPING) return;
    if (hooks !== undefined) hooks.requestStop(reason);
    else if (this.traps) this.signal(from, "shutdown", false);
    else beginExit(this, reason, "signalled");
  }

  /** One turn. It has the usual steps of `step` written out, since V8 inlines only so much into a function. */
  run(): void {
    const { system } = this;
    const { host } = system;
    const outer = running.actor;
    for (let stepsLeft = TURN; ;) {
      if (this.status >= DYING) continueExit(this);
      const { wait, cold } = this;
      if (wait === undefined) return;
      let value: unknown;
      let mode: Mode = GO_ON;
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
      const plain =
        mode === GO_ON && this.status === LIVE && system.taps === undefined && system.hasAsyncContext === false;
      const loop = cold === undefined ? undefined : cold.loop;
      let next: Step | undefined;
      this.wait = undefined;
      running.actor = this;
      try {
        if (!plain) next = resumeSlowPath(this, mode, value, wait);
        else next = loop === undefined ? advance.call(this.body!, value) : resumeLoop(this, loop, value, wait);
        running.actor = outer;
      } catch (error) {
        running.actor = outer;
        threw(this, error);
      }
      if (next !== undefined) {
        const effect = next.value;
        const undisturbed = next.done === false && this.status === LIVE && this.wait === undefined;
        // `instanceof` walks a chain of prototypes, and most actors wait on the same receive time after time.
        if (undisturbed && (effect === wait || effect instanceof KernelEffect)) this.wait = effect as Wait<unknown>;
        else this.performIfForeign(stepped(this, next));
      }
      if (--stepsLeft === 0 || !(host.countStep() || host.checkSlice())) return this.wake();
    }
  }

  /** Runs the body to its next yield. A kernel effect becomes `wait`; any other is returned, for Effection. */
  step(mode: Mode, value: unknown): Effect<unknown> | undefined {
    const { wait } = this;
    const outer = running.actor;
    let next;
    this.wait = undefined;
    running.actor = this;
    try {
      next = resumeSlowPath(this, mode, value, wait);
    } catch (error) {
      running.actor = outer;
      return threw(this, error);
    }
    running.actor = outer;
    return next && stepped(this, next);
  }

  private performIfForeign(effect: Effect<unknown> | undefined): void {
    if (effect !== undefined) (this.ensureCold.bridge ??= new Bridge(this)).perform(effect);
  }

  private deliverSlowly(message: unknown, sender: Sender): boolean {
    // A stopping behavior will handle no later cast. A plain message may still be received by one of its callbacks.
    if (this.status >= STOPPING && (this.status >= DOOMED || isCast(message, sender))) {
      return undelivered(this, message, sender, "dead");
    }
    return (
      this.system.taps?.delivering(this, message, sender) ??
      this.cold?.intercept?.(message, sender) ??
      this.mailbox.accept(message, sender)
    );
  }

  private get traps(): boolean {
    return this.trapExit || this.settings.lifecycle !== undefined;
  }

  /** A shutdown will stop it in its turn. A link that ended it sooner would skip `terminate`, or cause a restart. */
  private get awaitsShutdown(): boolean {
    const { stopping, rootStopping } = this.system;
    return (stopping !== undefined || rootStopping) && (this.cold?.hooks !== undefined || this.parent !== undefined);
  }

  private createMailbox(): Mailbox {
    return (this.usedMailbox = new Mailbox(this, undefined));
  }

  private addFilter(): void {
    this.addInterceptor((message, sender) => (this.refuses(message, sender) ? false : undefined));
  }
}
