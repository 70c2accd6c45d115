import { Behavior, LoopTask, Supervision } from "#behaviors";
import { Call, checkText, DEFAULT_TIMEOUT, DOOMED, Receive, STARTING } from "#core";
import type { Actor, Sender, Tap } from "#core";
import { TroupeError } from "troupe";
import type { Rules } from "../options.js";
import { showMessage } from "../report/show.js";
import type { Trace } from "../report/trace.js";
import { describeStep } from "../search/actor-counters.js";
import type { ScheduleHash } from "../search/schedule-hash.js";
import { PAUSES, type Kind } from "../search/decisions.js";
import { hashText, mix } from "../search/hash.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import type { UserTimer } from "../virtual/user-timer.js";
import type { World } from "../virtual/world.js";
import { hangCleanup, skipCleanup } from "./cleanup.js";
import type { DecisionLog } from "./decision-log.js";
import { StrandStates, type Batch, type StrandState } from "./strand-states.js";
import { TurnOrder } from "./turn-order.js";

const ONCE = [1];
const ORPHAN_AIM = 4;

/** Finds every chance for a fault, asks the chooser, and does what that says. */
export class Injector implements Tap {
  readonly states: StrandStates;
  private readonly host: VirtualHost;
  private readonly order: TurnOrder;
  private readonly passes = new Map<string, number>();
  private readonly origins = new WeakMap<UserTimer, { readonly site: number; readonly batch: Batch }>();
  private releasing = false;
  /** Whether the present turn has done more than look at what its actor waits for. */
  busy = false;

  constructor(
    private readonly world: World,
    private readonly rules: Rules,
    private readonly log: DecisionLog,
    private readonly schedule: ScheduleHash,
    private readonly trace: Trace | undefined,
  ) {
    this.host = world.host;
    this.states = new StrandStates(this.host, rules.actors);
    this.order = new TurnOrder(this.host, log, trace);
  }

  /** Whether `strand` takes its turn now. */
  admits(strand: Strand): boolean {
    const { actor } = strand;
    const state = this.states.of(strand);
    if (state.stall !== undefined) {
      if (actor!.status < DOOMED) return false;
      this.host.timers.cancel(state.stall);
      state.stall = undefined;
    }
    if (!state.offered) this.suspend(strand, state);
    if (state.stall !== undefined || this.order.yields(strand, state)) return false;
    if (actor?.status === DOOMED && !state.dying) this.dying(strand, actor, state);
    this.busy = actor === undefined || actor.status >= DOOMED;
    if (strand.work[0] !== actor) this.step(state);
    state.offered = false;
    return true;
  }

  /** See `TurnHooks.turned`. */
  turned(strand: Strand, promises: boolean): number {
    const state = this.states.of(strand);
    strand.site = state.site;
    this.log.chooser.order?.turned(strand, !this.busy);
    if (this.busy) this.schedule.turn(state.counters, this.host.now());
    return promises ? this.order.overlap(state) : 0;
  }

  resuming(actor: Actor): void {
    const state = this.states.ofActor(actor);
    const { counters } = state;
    const first = !state.stepped;
    state.stepped = true;
    this.step(state);
    if (!first || actor.status !== STARTING || actor.cold?.starter === undefined || isSupervisor(actor)) return;
    if (this.offer("failed-init", actor, state, ++counters.starts) === 0) return;
    this.trace?.fault(counters.name, `fails to start (its start ${counters.starts})`);
    throw injected(actor, "in init");
  }

  received(actor: Actor, message: unknown): void {
    if (actor.body === undefined || message instanceof LoopTask || isSupervisor(actor)) return;
    const state = this.states.ofActor(actor);
    const at = ++state.counters.taken;
    const text = this.trace === undefined ? "" : `${showMessage(message)} (its message ${at})`;
    state.handling = { at, text };
    state.take(message);
    if (this.offer("crash-before", actor, state, at) === 0) return;
    state.handling = undefined;
    this.trace?.fault(state.counters.name, `crashes before it handles ${text}`);
    throw injected(actor, "before a message was handled");
  }

  handled(actor: Actor): void {
    const error = this.crashAfter(actor, this.states.ofActor(actor));
    if (error !== undefined) throw error;
  }

  delivering(to: Actor, message: unknown, sender: Sender): boolean | undefined {
    if (this.releasing || to.body === undefined) return undefined;
    const { host, states } = this;
    const sendingActor = (sender instanceof Call ? sender.caller : sender)?.actor;
    const from = sendingActor === undefined ? host.current : host.strandOf(sendingActor);
    const state = states.ofActor(to);
    state.incoming = message;
    if (from.actor === to) return undefined;
    if (from.actor !== undefined) states.of(from).sent = true;
    if (!this.rules.lossy) return undefined;
    const { counters } = state;
    const at = ++counters.sent;
    if (this.offer("drop", to, state, at) > 0) {
      this.trace?.fault(counters.name, `never gets ${showMessage(message)} from ${from.name}`);
      return true;
    }
    if (!state.delayed?.has(from)) {
      const ms = this.offer("delay", to, state, at, PAUSES);
      if (ms === 0) return undefined;
      this.trace?.fault(counters.name, `gets ${showMessage(message)} from ${from.name} ${ms} ms late`);
      (state.delayed ??= new Map()).set(from, []);
      host.timers.after(ms, () => this.release(state, from));
    }
    const { propagator } = to.system;
    const context = propagator?.current();
    const deliver = (): boolean => to.deliver(message, sender);
    state.delayed!.get(from)!.push(propagator === undefined ? deliver : () => propagator.run(context, deliver));
    return true;
  }

  timerSet(timer: UserTimer): void {
    const state = this.states.of(timer.author);
    // A jittered delay stands for the same timer, so only its magnitude counts.
    const site = mix(state.messageSite, Math.clz32(timer.delay));
    this.origins.set(timer, { site, batch: state.beginWait(this.host.now()) });
    this.trace?.waiting(timer.author, timer);
  }

  lateness(timer: UserTimer): number {
    const state = this.states.of(timer.author);
    const { counters } = state;
    // What a dead actor left running can cross the work of its successor.
    const orphan = timer.author.actor?.alive === false;
    const origin = this.origins.get(timer);
    const site = mix(origin?.site ?? 0, Number(orphan));
    const racing = timer.author.actor !== undefined && origin !== undefined && origin.batch.size > 1;
    const aim = orphan ? ORPHAN_AIM : state.aim;
    const { kind, delay: usual } = timer;
    const [who, at, marginal] = [counters.name, ++counters.timers, this.log.phase === "shutdown"];
    const offer = { kind: "late-timer", who, at, sizes: PAUSES, marginal, site, aim, usual, orphan, racing } as const;
    const ms = counters.targeted ? this.log.offer(offer) : 0;
    if (ms > 0) this.trace?.fault(who, `has a ${kind} of ${usual} ms fire ${ms} ms late (its timer ${at})`, timer);
    return ms;
  }

  /** Offers a fault or a latency at the point `name`. Gives its size or 0, and which pass of the point this is. */
  point(kind: "fault-point" | "vary", name: string, sizes: readonly number[], usual = 0): [size: number, at: number] {
    const key = `${kind} ${checkText("the name of a fault point", name)}`;
    const at = (this.passes.get(key) ?? 0) + 1;
    this.passes.set(key, at);
    const strand = this.host.current;
    const marginal = kind === "vary" ? this.log.phase === "shutdown" : this.isMarginal(strand.actor);
    const author = sizes === PAUSES ? (this.host.author ?? strand) : this.host.kernel;
    const orphan = author.actor?.alive === false;
    const racing = author.actor !== undefined && this.states.of(author).beginWait(this.host.now()).size > 1;
    const site = hashText(name);
    return [this.log.offer({ kind, who: name, at, sizes, marginal, site, aim: 1, usual, orphan, racing }), at];
  }

  /** A point of the user's or of the network's, with its line in the timeline. */
  namedPoint(kind: "fault-point" | "vary", name: string, sizes: readonly number[] = ONCE): number {
    const [size, at] = this.point(kind, name, sizes);
    if (size === 0) return 0;
    const what = `"${name}" (pass ${at}${sizes === ONCE ? "" : `, size ${size}`})`;
    const strand = this.host.current;
    this.trace?.waiting(strand);
    if (kind === "vary") this.trace?.schedule(strand.name, `meets latency at ${what}`);
    else this.trace?.fault(strand.name, `fails at the fault point ${what}`, strand);
    return size;
  }

  private step(state: StrandState): void {
    this.busy = true;
    state.step();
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
    const at = strand === this.host.kernel ? undefined : counters.suspension();
    const open = at !== undefined && actor?.body !== undefined && actor.status < DOOMED;
    this.order.arrive(strand, state, open && this.strike(strand, actor, state, at) ? undefined : at);
  }

  /** Offers the faults that can come at any suspension, and tells whether one has. */
  private strike(strand: Strand, actor: Actor, state: StrandState, at: number): boolean {
    if (this.offer("kill", actor, state, at) > 0) {
      this.trace?.fault(state.counters.name, `is killed ${describeStep(state.counters)}`, strand);
      actor.kill();
    } else if (
      this.log.allows("process-death") &&
      !isSupervisor(actor) &&
      this.offer("process-death", actor, state, at) > 0
    )
      this.halt(strand, state);
    else {
      const ms = this.offer("stall", actor, state, at, PAUSES);
      if (ms === 0) return false;
      this.stall(strand, state, ms);
    }
    return true;
  }

  private stall(strand: Strand, state: StrandState, ms: number): void {
    this.trace?.fault(state.counters.name, `stalls for ${ms} ms ${describeStep(state.counters)}`, strand);
    state.stall = this.host.timers.after(ms, () => {
      state.stall = undefined;
      this.host.ready.add(strand);
    });
  }

  private halt(strand: Strand, { counters }: StrandState): void {
    this.trace?.fault(
      counters.name,
      `dies with its process ${describeStep(counters)}, and none of its code resumes`,
      strand,
    );
    this.world.halt(strand);
  }

  private dying(strand: Strand, actor: Actor, state: StrandState): void {
    const { counters } = state;
    const { stopTimeout } = actor.settings;
    state.dying = true;
    if (strand.halted && actor.body !== undefined) skipCleanup(actor);
    else {
      // Without a deadline, a hang would be the end of any system.
      if (!state.stepped || strand.halted || stopTimeout === Infinity) return;
      if (this.offer("hung-cleanup", actor, state, ++counters.exits) === 0) return;
      this.trace?.fault(counters.name, `hangs in its cleanup (its exit ${counters.exits})`);
      hangCleanup(actor);
    }
    this.log.slowFor(stopTimeout === Infinity ? DEFAULT_TIMEOUT : stopTimeout || DEFAULT_TIMEOUT);
  }

  private crashAfter(actor: Actor, state: StrandState): TroupeError | undefined {
    const { handling, counters } = state;
    state.handling = undefined;
    if (handling === undefined || actor.status >= DOOMED) return undefined;
    if (this.offer("crash-after", actor, state, handling.at) === 0) return undefined;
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

  private offer(kind: Kind, actor: Actor, state: StrandState, at: number, sizes: readonly number[] = ONCE): number {
    const { counters, aim } = state;
    if (!counters.targeted || !this.log.allows(kind)) return 0;
    const top = actor.parent === undefined && actor.system.started.has(actor) && !this.world.isWorker(actor.system);
    const root = top && this.rules.actors === undefined;
    // A pause ends neither a root nor a start.
    const marginal = sizes === PAUSES ? this.log.phase === "shutdown" : root || this.isMarginal(actor);
    const site = kind === "kill" || kind === "stall" || kind === "process-death" ? state.site ^ (at & 1) : state.site;
    // Between two messages a kill does little that a crash does not.
    const idle = kind === "kill" && state.handling === undefined && actor.status !== STARTING && actor.cold?.hooks;
    // Nor does one at the end of a wait do much that one at its beginning does not.
    const weight = isSupervisor(actor) || idle ? aim / 4 : kind === "kill" && at % 2 === 1 ? aim / 2 : aim;
    const who = counters.name;
    return this.log.offer(
      { kind, who, at, sizes, marginal, site, aim: weight, usual: 0, orphan: false, racing: false },
      state,
    );
  }

  private isMarginal(actor: Actor | undefined): boolean {
    while (actor?.parent !== undefined) actor = actor.parent;
    return this.log.phase === "shutdown" || actor?.cold?.starter !== undefined;
  }
}

export function isSupervisor(actor: Actor | undefined): boolean {
  return actor?.cold?.hooks instanceof Supervision;
}

/** It has no stack, which would show only the kit's own code, and is slow to make. */
function injected({ name }: Actor, when: string): TroupeError {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  const error = new TroupeError("injected", `injected crash ${when}`, { actor: name });
  Error.stackTraceLimit = stackTraceLimit;
  return error;
}
