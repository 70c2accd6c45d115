import { Behavior, LoopTask, Supervision } from "#behaviors";
import { Call, checkText, DOOMED, Receive, STARTING } from "#core";
import type { Actor, Sender, Tap, Timed } from "#core";
import { TroupeError } from "troupe";
import { isFault, type Chooser, type Kind, type Taken } from "../search/decisions.js";
import { hangCleanup } from "./hang.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Rules } from "../options.js";
import { picks, ActorCounters } from "../search/actor-counters.js";
import { showMessage } from "../report/show.js";
import type { Strand } from "../virtual/strand.js";
import type { Trace } from "../report/trace.js";

const ONCE = [1];
/** On both sides of the usual timeouts, the default one of 5 s included. */
const PAUSES = [1, 20, 150, 1200, 6000, 12_000];
const TURNS = [1, 2, 3, 5, 8, 64];

/** What is being done to one strand. */
class Part {
  stall: Timed | undefined = undefined;
  /** How many more times it goes to the back of the line. */
  yields = 0;
  /** Its next turn has had its offers. */
  offered = false;
  /** The message that it is handling, and which one of its role's that is. */
  handling: { at: number; text: string } | undefined = undefined;
  stepped = false;
  dying = false;
  /** Delayed mail to it, by sender. Later mail from that sender waits behind. */
  delayed: Map<Strand, (() => void)[]> | undefined = undefined;

  constructor(readonly role: ActorCounters) {}
}

/** Finds every chance for a fault or for another order, asks the chooser, and does what that says. */
export class Injector implements Tap {
  readonly taken: Taken[] = [];
  /** The name of each actor's role, in order of appearance. */
  readonly names: string[] = [];
  phase: "work" | "calm" | "shutdown" = "work";
  faults = 0;
  /** Whether anything has been made late, which would explain a timeout. */
  slowed = false;
  /** When the last stall or delay is over. */
  slowUntil = 0;
  private readonly parts = new Map<Strand, Part>();
  private readonly namesakes = new Map<string, number>();
  private readonly places = new Map<object, ActorCounters>();
  private readonly passes = new Map<string, number>();
  private releasing = false;

  constructor(
    private readonly host: VirtualHost,
    private readonly rules: Rules,
    private readonly choose: Chooser,
    private readonly trace: Trace | undefined,
  ) {}

  spawned(actor: Actor): void {
    this.partOf(actor);
  }

  /** Whether `strand` takes its turn now. */
  admits(strand: Strand): boolean {
    const { line, timers } = this.host;
    const { actor } = strand;
    const part = this.parts.get(strand) ?? this.cast(strand);
    if (part.stall !== undefined) {
      if (actor!.status < DOOMED) return false;
      timers.cancel(part.stall);
      part.stall = undefined;
    }
    if (!part.offered && strand !== this.host.kernel) this.suspend(strand, part);
    if (part.stall !== undefined) return false;
    if (part.yields > 0 && line.head !== undefined) {
      part.yields--;
      line.add(strand);
      return false;
    }
    if (actor?.status === DOOMED && !part.dying) this.dying(actor, part);
    if (strand.work[0] !== actor) part.role.step();
    part.yields = 0;
    part.offered = false;
    return true;
  }

  resuming(actor: Actor): void {
    const part = this.partOf(actor);
    const { role } = part;
    const first = !part.stepped;
    part.stepped = true;
    role.step();
    if (!first || actor.status !== STARTING || actor.cold?.starter === undefined || isSupervisor(actor)) return;
    if (this.aim("failed-init", actor, role, ++role.starts, ONCE) === 0) return;
    this.trace?.fault(role.name, `fails to start (its start ${role.starts})`);
    throw injected(actor, "in init");
  }

  received(actor: Actor, message: unknown): void {
    if (actor.body === undefined || message instanceof LoopTask || isSupervisor(actor)) return;
    const part = this.partOf(actor);
    const at = ++part.role.taken;
    const text = this.trace === undefined ? "" : `${showMessage(message)} (its message ${at})`;
    part.handling = { at, text };
    if (this.aim("crash-before", actor, part.role, at, ONCE) === 0) return;
    part.handling = undefined;
    this.trace?.fault(part.role.name, `crashes before it handles ${text}`);
    throw injected(actor, "before a message was handled");
  }

  handled(actor: Actor): void {
    const error = this.crashAfter(actor, this.partOf(actor));
    if (error !== undefined) throw error;
  }

  delivering(to: Actor, message: unknown, sender: Sender): boolean | undefined {
    if (!this.rules.lossy || this.releasing || to.body === undefined) return undefined;
    const { host } = this;
    const author = (sender instanceof Call ? sender.caller : sender)?.actor;
    const from = author === undefined ? host.current : host.strandOf(author);
    if (from.actor === to) return undefined;
    const part = this.partOf(to);
    const { role } = part;
    const at = ++role.sent;
    if (this.aim("drop", to, role, at, ONCE) > 0) {
      this.trace?.fault(role.name, `never gets ${showMessage(message)} from ${from.name}`);
      return true;
    }
    if (!part.delayed?.has(from)) {
      const ms = this.aim("delay", to, role, at, PAUSES);
      if (ms === 0) return undefined;
      this.trace?.fault(role.name, `gets ${showMessage(message)} from ${from.name} ${ms} ms late`);
      (part.delayed ??= new Map()).set(from, []);
      this.pause(ms, () => this.release(part, from));
    }
    const { propagator } = to.system;
    const context = propagator?.current();
    const deliver = (): boolean => to.deliver(message, sender);
    part.delayed!.get(from)!.push(propagator === undefined ? deliver : () => propagator.run(context, deliver));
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

  private suspend(strand: Strand, part: Part): void {
    const { actor } = strand;
    const { role } = part;
    part.offered = true;
    // A plain actor has handled a message when it turns to the next.
    if (part.handling !== undefined && actor?.wait instanceof Receive && !(actor.cold?.hooks instanceof Behavior)) {
      const error = this.crashAfter(actor, part);
      if (error !== undefined) actor.throwInto(error);
    }
    const at = role.suspension();
    if (at === undefined) return;
    if (actor?.body !== undefined && actor.status < DOOMED) {
      if (this.aim("kill", actor, role, at, ONCE) > 0) {
        this.trace?.fault(role.name, `is killed ${moment(role)}`);
        return actor.kill();
      }
      const ms = this.aim("stall", actor, role, at, PAUSES);
      if (ms > 0) return this.stall(strand, part, ms);
    }
    part.yields = this.offer("yield", role.name, at, TURNS, false);
    if (part.yields > 0) this.trace?.schedule(role.name, `lets others go first ${moment(role)}`);
  }

  private stall(strand: Strand, part: Part, ms: number): void {
    this.trace?.fault(part.role.name, `stalls for ${ms} ms ${moment(part.role)}`);
    part.stall = this.pause(ms, () => {
      part.stall = undefined;
      this.host.line.add(strand);
    });
  }

  private dying(actor: Actor, part: Part): void {
    const { role } = part;
    part.dying = true;
    // Without a deadline, a hang would be the end of any system.
    if (!part.stepped || actor.settings.stopTimeout === Infinity) return;
    if (this.aim("hung-cleanup", actor, role, ++role.exits, ONCE) === 0) return;
    this.trace?.fault(role.name, `hangs in its cleanup (its exit ${role.exits})`);
    hangCleanup(actor);
  }

  private crashAfter(actor: Actor, part: Part): TroupeError | undefined {
    const { handling, role } = part;
    part.handling = undefined;
    if (handling === undefined || actor.status >= DOOMED) return undefined;
    if (this.aim("crash-after", actor, role, handling.at, ONCE) === 0) return undefined;
    const unanswered = actor.sender instanceof Call && !actor.sender.settled ? ", before it replies" : "";
    this.trace?.fault(role.name, `crashes after it handles ${handling.text}${unanswered}`);
    return injected(actor, "after a message was handled");
  }

  private release(part: Part, from: Strand): void {
    const deliveries = part.delayed!.get(from)!;
    part.delayed!.delete(from);
    this.releasing = true;
    for (const deliver of deliveries) deliver();
    this.releasing = false;
  }

  private pause(ms: number, resume: () => void): Timed {
    this.slowUntil = Math.max(this.slowUntil, this.host.now() + ms);
    return this.host.timers.after(ms, resume);
  }

  private aim(kind: Kind, actor: Actor, role: ActorCounters, at: number, sizes: readonly number[]): number {
    if (!role.aimed) return 0;
    const root = this.rules.actors === undefined && actor.parent === undefined && actor.system.started.has(actor);
    return this.offer(kind, role.name, at, sizes, root || this.isMarginal(actor));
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

  /** Gives a new strand its role. The instances of one child share theirs. */
  private cast(strand: Strand): Part {
    const place = strand.actor?.cold?.address ?? strand;
    let role = this.places.get(place);
    if (role === undefined) {
      const count = (this.namesakes.get(strand.name) ?? 0) + 1;
      this.namesakes.set(strand.name, count);
      const name = count === 1 ? strand.name : `${strand.name}#${count}`;
      role = new ActorCounters(name, this.rules.actors?.some((pattern) => picks(pattern, strand.name)) ?? true);
      this.places.set(place, role);
      if (strand.actor !== undefined) this.names.push(name);
    }
    strand.name = role.name;
    const part = new Part(role);
    this.parts.set(strand, part);
    return part;
  }

  private partOf(actor: Actor): Part {
    const strand = this.host.strandOf(actor);
    return this.parts.get(strand) ?? this.cast(strand);
  }
}

const SLOWING: readonly Kind[] = ["stall", "hung-cleanup", "fault-point", "drop", "delay", "vary"];

export function isSupervisor(actor: Actor | undefined): boolean {
  return actor?.cold?.hooks instanceof Supervision;
}

function moment({ steps }: ActorCounters): string {
  return steps === 0 ? "before its first step" : `after its step ${steps}`;
}

function injected({ name }: Actor, when: string): TroupeError {
  return new TroupeError("injected", `injected crash ${when}`, { actor: name });
}
