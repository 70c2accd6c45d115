import { Call, checkDuration, checkOptions, Invocation, running, undelivered } from "#core";
import type { Actor, Finalizer, Sender, Timed, Timers } from "#core";
import { TroupeError } from "troupe";
import { Behavior, LoopTask } from "../loop/behavior.js";
import type { Swappable } from "../loop/definition.js";
import { BehaviorContext } from "../loop/context.js";
import { answerIfOwed, defer, unhandled, type Reply } from "../loop/reply.js";
import { EventQueue, OwnEvent, type Item } from "./event-queue.js";
import type { FsmCode, StateCode } from "./code.js";
import type { Configuration } from "./types.js";

/** Stands for the event in the step of `init`. */
const INIT = Symbol("init");

/** One event, and what its callback has asked for. */
class Step {
  postponed = false;
  reenter = false;
  timers: Map<string, number> | undefined = undefined;

  constructor(
    readonly event: unknown,
    public next: unknown,
  ) {}
}

class Timeout extends OwnEvent {
  /** Private, so that the dead letter of an unhandled timeout shows only what it was. */
  #timer: Timed | undefined;

  start(timers: Timers, ms: number, fire: () => void): void {
    this.#timer = timers.after(ms, fire);
  }

  cancel(timers: Timers): void {
    if (this.#timer !== undefined) timers.cancel(this.#timer);
  }
}

/**
 * After a change of state, events come in this order: `enter`, internal events, postponed events, those that were
 * queued before, timeouts of 0 ms, and mail.
 */
export class Machine extends Behavior implements Swappable, Finalizer {
  private readonly context = new MachineContext(this);
  private readonly events: EventQueue;
  private handlers!: StateCode;
  /** Set while `init` or a callback for an event runs. */
  private step: Step | undefined = undefined;
  /** Internal events that wait for `enter` to end. */
  private readonly raised: Item[] = [];
  /** Those that have been neither cancelled nor handled. Any other that arrives is stale. */
  private readonly timeouts = new Map<string, Timeout>();

  constructor(
    actor: Actor,
    public code: FsmCode,
    private readonly arg: unknown,
  ) {
    const events = new EventQueue(actor);
    super(actor, events);
    this.events = events;
    actor.addFinalizer(this);
  }

  get state(): Configuration<unknown, unknown> {
    return { state: this.context.state, data: this.context.data };
  }

  get postponed(): readonly Item[] {
    return this.events.mail;
  }

  swap(code: FsmCode, configuration: unknown): void {
    checkOptions("what init or migrate gives", configuration, ["state", "data"]);
    const { state, data } = configuration as Configuration<unknown, unknown>;
    this.handlers = code.handlersOf(state);
    this.code = code;
    this.context.state = state;
    this.context.data = data;
  }

  release(): void {
    for (const name of this.timeouts.keys()) this.cancel(name);
  }

  /**
   * Gives a function that finds the step that an action belongs to. Called off the machine's own stack, after an `await`
   * or in a callback, an action counts only for the event during which it was taken from the context.
   */
  stepFinder(): (action: string) => Step {
    const { actor, step: own } = this;
    return (action) => {
      const { step } = this;
      if (step !== undefined && (step === own || running.actor === actor)) return step;
      const handling = step === undefined ? "no event" : "another event";
      const text = `${action} was called while ${actor.name} was handling ${handling}; send it a message instead`;
      throw new TroupeError("invalid-argument", text, { actor: actor.name });
    };
  }

  raise(name: string, args: unknown[]): void {
    this.code.checkHandled("internal", name);
    this.raised.push(this.events.item(new OwnEvent("internal", name, args)));
  }

  protected init(): unknown {
    this.step = new Step(INIT, undefined);
    return this.code.init(this.arg, this.context);
  }

  protected initialized(configuration: unknown): void {
    const { timers } = this.step!;
    this.step = undefined;
    this.swap(this.code, configuration);
    if (timers !== undefined) for (const [name, ms] of timers) this.start(name, ms);
    this.enter(undefined);
  }

  protected handle(message: unknown, sender: Sender): unknown {
    const { actor, context, handlers } = this;
    if (message instanceof Timeout && !this.claim(message)) return undefined;
    this.step = new Step(message, context.state);
    if (message instanceof OwnEvent) {
      if (message.type === "enter") return handlers.enter?.(context, ...message.args);
      this.cancel("event");
      const handler = handlers[message.type].get(message.name);
      return handler ? handler(context, ...message.args) : undelivered(actor, message, sender, "unhandled");
    }
    this.cancel("event");
    if (message instanceof Invocation) {
      const handler = (sender instanceof Call ? handlers.calls : handlers.casts).get(message.name);
      if (handler !== undefined) return handler(context, ...message.args);
      return unhandled(
        actor,
        message,
        sender,
        `${actor.name}, in the state "${handlers.name}",`,
        handlers.calls.keys(),
      );
    }
    return handlers.info ? handlers.info(context, message) : undelivered(actor, message, sender, "unhandled");
  }

  protected handled(result: unknown, sender: Sender): void {
    const { events, context, step } = this;
    if (step === undefined) return;
    this.step = undefined;
    if (step.postponed) events.postpone(events.item(step.event, sender));
    else answerIfOwed(this.actor, sender, result);
    const from = context.state;
    if (step.next !== from) {
      this.handlers = this.code.handlersOf(step.next);
      context.state = step.next;
      this.cancel("state");
      events.retryPostponed();
    }
    if (step.timers !== undefined) for (const [name, ms] of step.timers) this.start(name, ms);
    if (step.next !== from) this.enter(from);
    else if (step.reenter)
      this.enter(step.event instanceof OwnEvent && step.event.type === "enter" ? step.event.args[0] : from);
    else events.first(this.raised);
  }

  protected terminate(reason: unknown): unknown {
    this.step = undefined;
    return this.code.terminate?.(this.context, reason);
  }

  private enter(from: unknown): void {
    const { events, handlers } = this;
    events.first(handlers.enter ? [events.item(new OwnEvent("enter", handlers.name, [from]))] : this.raised);
  }

  private start(name: string, ms: number): void {
    const { actor, events } = this;
    this.cancel(name);
    if (ms === Infinity) return;
    const timeout = new Timeout("timeouts", name, []);
    const queue = (): void => events.last(events.item(timeout));
    this.timeouts.set(name, timeout);
    if (ms === 0) queue();
    else timeout.start(actor.system.host.timers, ms, () => actor.post(new LoopTask(queue)));
  }

  private cancel(name: string): void {
    this.timeouts.get(name)?.cancel(this.actor.system.host.timers);
    this.timeouts.delete(name);
  }

  /** Tells whether a timeout that has fired still counts. */
  private claim(timeout: Timeout): boolean {
    return this.timeouts.get(timeout.name) === timeout && this.timeouts.delete(timeout.name);
  }
}

class MachineContext extends BehaviorContext {
  data: unknown = undefined;
  readonly #machine: Machine;

  constructor(machine: Machine) {
    super(machine);
    this.#machine = machine;
  }

  get goto(): (state: unknown) => void {
    const current = this.#machine.stepFinder();
    return (state) => {
      this.#machine.code.handlersOf(state);
      current("goto").next = state;
    };
  }

  get reenter(): () => void {
    const current = this.#machine.stepFinder();
    return () => void (current("reenter").reenter = true);
  }

  get postpone(): () => Reply<never> {
    const current = this.#machine.stepFinder();
    return () => {
      const step = current("postpone");
      if (step.event instanceof OwnEvent && step.event.type !== "internal") {
        throw new TroupeError(
          "invalid-argument",
          "an entry or a timeout cannot be postponed; raise an event and postpone that",
        );
      }
      step.postponed = true;
      return defer();
    };
  }

  get raise(): (name: string, ...args: unknown[]) => void {
    const current = this.#machine.stepFinder();
    return (name, ...args) => {
      current("raise");
      this.#machine.raise(name, args);
    };
  }

  get setTimer(): (name: string, ms: number) => void {
    const current = this.#machine.stepFinder();
    return (name, ms) => {
      this.#machine.code.checkHandled("timeouts", name);
      checkDuration(`the timeout "${name}"`, ms);
      const timers = (current("setTimer").timers ??= new Map());
      // A restart puts it behind those that were set meanwhile.
      timers.delete(name);
      timers.set(name, ms);
    };
  }
}
