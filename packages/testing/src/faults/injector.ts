import { Behavior, LoopTask, Supervision } from "#behaviors";
import { Call, checkText, DOOMED, Receive, STARTING } from "#core";
import type { Actor, Sender, Tap, Timed } from "#core";
import { TroupeError } from "troupe";
import type { Rules } from "../options.js";
import { showMessage } from "../report/show.js";
import type { Trace } from "../report/trace.js";
import { matchesActor, ActorCounters } from "../search/actor-counters.js";
import { isFault, type Chooser, type Kind, type Taken } from "../search/decisions.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import { hangCleanup } from "./hang.js";

const ONCE = [1];
/** Milliseconds of a stall or delay: some shorter and some longer than common timeouts, such as the default 5 s. */
const PAUSES = [1, 20, 150, 1200, 6000, 12_000];
const TURNS = [1, 2, 3, 5, 8, 64];

/** The faults and schedule changes in progress on one strand. */
class StrandState {
  stall: Timed | undefined = undefined;
  /** How many more times it goes to the back of the ready queue. */
  yields = 0;
  /** Whether the chooser has already been asked about its next turn. */
  offered = false;
  /** The message that it is handling, and that message's number, counted across restarts. */
  handling: { at: number; text: string } | undefined = undefined;
  stepped = false;
  dying = false;
  /** Delayed mail to it, by sender. Later mail from that sender waits behind. */
  delayed: Map<Strand, (() => void)[]> | undefined = undefined;

  constructor(readonly counters: ActorCounters) {}
}

/** Finds every chance for a fault or for another order, asks the chooser, and does what that says. */
export class Injector implements Tap {
  readonly taken: Taken[] = [];
  /** The unique name of each actor, in order of appearance. The instances of one child share a name. */
  readonly names: string[] = [];
  phase: "work" | "calm" | "shutdown" = "work";
  faults = 0;
  /** Whether anything has been made late, which would explain a timeout. */
  slowed = false;
  /** When the last stall or delay is over. */
  slowUntil = 0;
  private readonly states = new Map<Strand, StrandState>();
  private readonly nameCounts = new Map<string, number>();
  private readonly countersByChild = new Map<object, ActorCounters>();
  private readonly passes = new Map<string, number>();
  private releasing = false;

  constructor(
    private readonly host: VirtualHost,
    private readonly rules: Rules,
    private readonly choose: Chooser,
    private readonly trace: Trace | undefined,
  ) {}

  spawned(actor: Actor): void {
    this.stateOf(actor);
  }

  /** Whether `strand` takes its turn now. */
  admits(strand: Strand): boolean {
    const { ready, timers } = this.host;
    const { actor } = strand;
    const state = this.states.get(strand) ?? this.register(strand);
    if (state.stall !== undefined) {
      if (actor!.status < DOOMED) return false;
      timers.cancel(state.stall);
      state.stall = undefined;
    }
    if (!state.offered && strand !== this.host.kernel) this.suspend(strand, state);
    if (state.stall !== undefined) return false;
    if (state.yields > 0 && ready.head !== undefined) {
      state.yields--;
      ready.add(strand);
      return false;
    }
    if (actor?.status === DOOMED && !state.dying) this.dying(actor, state);
    if (strand.work[0] !== actor) state.counters.step();
    state.yields = 0;
    state.offered = false;
    return true;
  }

  resuming(actor: Actor): void {
    const state = this.stateOf(actor);
    const { counters } = state;
    const first = !state.stepped;
    state.stepped = true;
    counters.step();
    if (!first || actor.status !== STARTING || actor.cold?.starter === undefined || isSupervisor(actor)) return;
    if (this.offerFault("failed-init", actor, counters, ++counters.starts, ONCE) === 0) return;
    this.trace?.fault(counters.name, `fails to start (its start ${counters.starts})`);
    throw injected(actor, "in init");
  }

  received(actor: Actor, message: unknown): void {
    if (actor.body === undefined || message instanceof LoopTask || isSupervisor(actor)) return;
    const state = this.stateOf(actor);
    const at = ++state.counters.taken;
    const text = this.trace === undefined ? "" : `${showMessage(message)} (its message ${at})`;
    state.handling = { at, text };
    if (this.offerFault("crash-before", actor, state.counters, at, ONCE) === 0) return;
    state.handling = undefined;
    this.trace?.fault(state.counters.name, `crashes before it handles ${text}`);
    throw injected(actor, "before a message was handled");
  }

  handled(actor: Actor): void {
    const error = this.crashAfter(actor, this.stateOf(actor));
    if (error !== undefined) throw error;
  }

  delivering(to: Actor, message: unknown, sender: Sender): boolean | undefined {
    if (!this.rules.lossy || this.releasing || to.body === undefined) return undefined;
    const { host } = this;
    const sendingActor = (sender instanceof Call ? sender.caller : sender)?.actor;
    const from = sendingActor === undefined ? host.current : host.strandOf(sendingActor);
    if (from.actor === to) return undefined;
    const state = this.stateOf(to);
    const { counters } = state;
    const at = ++counters.sent;
    if (this.offerFault("drop", to, counters, at, ONCE) > 0) {
      this.trace?.fault(counters.name, `never gets ${showMessage(message)} from ${from.name}`);
      return true;
    }
    if (!state.delayed?.has(from)) {
      const ms = this.offerFault("delay", to, counters, at, PAUSES);
      if (ms === 0) return undefined;
      this.trace?.fault(counters.name, `gets ${showMessage(message)} from ${from.name} ${ms} ms late`);
      (state.delayed ??= new Map()).set(from, []);
      this.pause(ms, () => this.release(state, from));
    }
    const { propagator } = to.system;
    const context = propagator?.current();
    const deliver = (): boolean => to.deliver(message, sender);
    state.delayed!.get(from)!.push(propagator === undefined ? deliver : () => propagator.run(context, deliver));
    return true;
  }

  /** A fault point, or a choice of latency. */
  point(kind: "fault-point" | "vary", name: string, sizes: readonly number[] = ONCE): number {
    const key = `${kind} ${checkText("the name of a fault point", name)}`;
    const at = (this.passes.get(key) ?? 0) + 1;
    this.passes.set(key, at);
    const size = this.offer(kind, name, at, sizes, this.isMarginal(this.host.current.actor));
    if (size === 0) return 0;
    const what = `"${name}" (pass ${at}${sizes === ONCE ? "" : `, size ${size}`})`;
    if (kind === "vary") this.trace?.schedule(this.host.current.name, `meets latency at ${what}`);
    else this.trace?.fault(this.host.current.name, `fails at the fault point ${what}`);
    return size;
  }

  private suspend(strand: Strand, state: StrandState): void {
    const { actor } = strand;
    const { counters } = state;
    state.offered = true;
    // A plain actor has handled a message when it turns to the next.
    if (state.handling !== undefined && actor?.wait instanceof Receive && !(actor.cold?.hooks instanceof Behavior)) {
      const error = this.crashAfter(actor, state);
      if (error !== undefined) actor.throwInto(error);
    }
    const at = counters.suspension();
    if (at === undefined) return;
    if (actor?.body !== undefined && actor.status < DOOMED) {
      if (this.offerFault("kill", actor, counters, at, ONCE) > 0) {
        this.trace?.fault(counters.name, `is killed ${describeStep(counters)}`);
        return actor.kill();
      }
      const ms = this.offerFault("stall", actor, counters, at, PAUSES);
      if (ms > 0) return this.stall(strand, state, ms);
    }
    state.yields = this.offer("yield", counters.name, at, TURNS, false);
    if (state.yields > 0) this.trace?.schedule(counters.name, `lets others go first ${describeStep(counters)}`);
  }

  private stall(strand: Strand, state: StrandState, ms: number): void {
    this.trace?.fault(state.counters.name, `stalls for ${ms} ms ${describeStep(state.counters)}`);
    state.stall = this.pause(ms, () => {
      state.stall = undefined;
      this.host.ready.add(strand);
    });
  }

  private dying(actor: Actor, state: StrandState): void {
    const { counters } = state;
    state.dying = true;
    // Without a deadline, a hang would be the end of any system.
    if (!state.stepped || actor.settings.stopTimeout === Infinity) return;
    if (this.offerFault("hung-cleanup", actor, counters, ++counters.exits, ONCE) === 0) return;
    this.trace?.fault(counters.name, `hangs in its cleanup (its exit ${counters.exits})`);
    hangCleanup(actor);
  }

  private crashAfter(actor: Actor, state: StrandState): TroupeError | undefined {
    const { handling, counters } = state;
    state.handling = undefined;
    if (handling === undefined || actor.status >= DOOMED) return undefined;
    if (this.offerFault("crash-after", actor, counters, handling.at, ONCE) === 0) return undefined;
    const unanswered = actor.sender instanceof Call && !actor.sender.settled ? ", before it replies" : "";
    this.trace?.fault(counters.name, `crashes after it handles ${handling.text}${unanswered}`);
    return injected(actor, "after a message was handled");
  }

  private release(state: StrandState, from: Strand): void {
    const deliveries = state.delayed!.get(from)!;
    state.delayed!.delete(from);
    this.releasing = true;
    for (const deliver of deliveries) deliver();
    this.releasing = false;
  }

  private pause(ms: number, resume: () => void): Timed {
    this.slowUntil = Math.max(this.slowUntil, this.host.now() + ms);
    return this.host.timers.after(ms, resume);
  }

  private offerFault(kind: Kind, actor: Actor, counters: ActorCounters, at: number, sizes: readonly number[]): number {
    if (!counters.targeted) return 0;
    const root = this.rules.actors === undefined && actor.parent === undefined && actor.system.started.has(actor);
    return this.offer(kind, counters.name, at, sizes, root || this.isMarginal(actor));
  }

  private isMarginal(actor: Actor | undefined): boolean {
    while (actor?.parent !== undefined) actor = actor.parent;
    return this.phase === "shutdown" || actor?.cold?.starter !== undefined;
  }

  private offer(kind: Kind, who: string, at: number, sizes: readonly number[], marginal: boolean): number {
    const offer = { kind, who, at, sizes, marginal };
    const fault = isFault(offer);
    if (kind !== "yield" && this.phase === "calm") return 0;
    if (fault && !this.rules.allowed.has(kind)) return 0;
    const size = this.choose(offer);
    if (size === 0) return 0;
    this.taken.push({ ...offer, size });
    if (fault) this.faults++;
    if (SLOWING.includes(kind)) this.slowed = true;
    return size;
  }

  /** Makes the state of a new strand, and names it. The instances of one child share their counters. */
  private register(strand: Strand): StrandState {
    const child = strand.actor?.cold?.address ?? strand;
    let counters = this.countersByChild.get(child);
    if (counters === undefined) {
      const count = (this.nameCounts.get(strand.name) ?? 0) + 1;
      this.nameCounts.set(strand.name, count);
      const name = count === 1 ? strand.name : `${strand.name}#${count}`;
      counters = new ActorCounters(
        name,
        this.rules.actors?.some((pattern) => matchesActor(pattern, strand.name)) ?? true,
      );
      this.countersByChild.set(child, counters);
      if (strand.actor !== undefined) this.names.push(name);
    }
    strand.name = counters.name;
    const state = new StrandState(counters);
    this.states.set(strand, state);
    return state;
  }

  private stateOf(actor: Actor): StrandState {
    const strand = this.host.strandOf(actor);
    return this.states.get(strand) ?? this.register(strand);
  }
}

const SLOWING: readonly Kind[] = ["stall", "hung-cleanup", "fault-point", "drop", "delay", "vary"];

export function isSupervisor(actor: Actor | undefined): boolean {
  return actor?.cold?.hooks instanceof Supervision;
}

function describeStep({ steps }: ActorCounters): string {
  return steps === 0 ? "before its first step" : `after its step ${steps}`;
}

function injected({ name }: Actor, when: string): TroupeError {
  return new TroupeError("injected", `injected crash ${when}`, { actor: name });
}
