import { Invocation, type Actor, type Timed } from "#core";
import type { Rules } from "../options.js";
import { ActorCounters, matchesActor } from "../search/actor-counters.js";
import type { Kind } from "../search/decisions.js";
import { hashText, mix } from "../search/hash.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";

/** Steps further than this into one message share a site. */
const MAX_DEPTH = 12;
/** How many messages count as just after a restart. */
const EARLY = 2;
const AFTER_RESTART = 3;
const AFTER_SEND = 2;

/** The timers and round trips that a strand has begun in one step, and the promise reactions that follow it. */
export interface Batch {
  readonly now: number;
  size: number;
}

/** A strand's next turn, while it is being put off. */
export interface Yielding {
  readonly kind: "yield" | "pass";
  readonly at: number;
  /** Under a script, how many more times it goes to the back of the ready queue. */
  left: number;
  times: number;
  /** Under an order, the decision that counts the times so far. */
  decision: { size: number } | undefined;
}

/** The faults and schedule changes in progress on one strand, and where its code is. */
export class StrandState {
  stall: Timed | undefined = undefined;
  /** Whether the chooser has already been asked about its next turn. */
  offered = false;
  /** The message that it is handling, and that message's number, counted across restarts. */
  handling: { at: number; text: string } | undefined = undefined;
  /** Its next turn, while that is being put off. */
  yielding: Yielding | undefined = undefined;
  stepped = false;
  dying = false;
  /** Delayed mail to it, by sender. Later mail from that sender waits behind. */
  delayed: Map<Strand, (() => void)[]> | undefined = undefined;
  /** Whether its last step sent a message. */
  sent = false;
  /** The last message that was sent to it. */
  incoming: unknown = undefined;
  /** Stands for what kind of actor it is, and which message it is on. */
  messageSite: number;
  private batch: Batch | undefined = undefined;
  private message = "";
  private messages = 0;
  /** Its steps since it took a message. */
  private depth = 0;

  constructor(
    readonly strand: Strand,
    readonly counters: ActorCounters,
    /** Whether it replaces an instance that has died. */
    private readonly restarted: boolean,
  ) {
    this.messageSite = mix(counters.group, Number(restarted));
  }

  /** Stands for where its code is: on which message, and how far. */
  get site(): number {
    return mix(this.messageSite, this.depth);
  }

  get aim(): number {
    return (this.restarted && this.messages <= EARLY ? AFTER_RESTART : 1) * (this.sent ? AFTER_SEND : 1);
  }

  step(): void {
    this.counters.step();
    this.sent = false;
    this.batch = undefined;
    if (this.depth < MAX_DEPTH) this.depth++;
  }

  beginWait(now: number): Batch {
    if (this.batch?.now !== now) this.batch = { now, size: 0 };
    this.batch.size++;
    return this.batch;
  }

  take(message: unknown): void {
    this.message = nameOf(message);
    const early = ++this.messages <= EARLY && this.restarted ? this.messages : 0;
    this.messageSite = mix(this.counters.group, hashText(this.message) + early);
    this.depth = 0;
  }

  /** The message that a fault hits now. Between two messages, that is the last one and the one to come. */
  hitBy(kind: Kind): string {
    const incoming = this.incoming === undefined ? "" : nameOf(this.incoming);
    if (kind === "drop" || kind === "delay") return incoming;
    const between = this.handling === undefined && !kind.startsWith("crash") && incoming !== this.message;
    return between ? `${this.message}, ${incoming}`.replace(/^, /, "") : this.message;
  }
}

/** What a message is, without its data. A text that is more than a word may be an id, and is left out too. */
function nameOf(message: unknown): string {
  if (message instanceof Invocation) return String(message.name);
  const tag =
    typeof message === "object" && message !== null
      ? (Object.getOwnPropertyDescriptor(message, Array.isArray(message) ? 0 : "type")?.value as unknown)
      : message;
  return typeof tag === "string" && /^[a-z_:.-]{1,32}$/i.test(tag) ? tag : "a message";
}

/** Names the strands of one run, and keeps their states. */
export class StrandStates {
  /** The unique name of each actor, in order of appearance. The instances of one child share a name. */
  readonly names: string[] = [];
  private readonly states = new Map<Strand, StrandState>();
  private last: StrandState | undefined = undefined;
  private readonly nameCounts = new Map<string, number>();
  private readonly countersByChild = new Map<object, ActorCounters>();

  constructor(
    private readonly host: VirtualHost,
    private readonly aimedAt: Rules["actors"],
  ) {}

  of(strand: Strand): StrandState {
    // One turn asks for its strand's state many times.
    if (this.last?.strand !== strand) this.last = this.states.get(strand) ?? this.register(strand);
    return this.last;
  }

  ofActor(actor: Actor): StrandState {
    return this.of(this.host.strandOf(actor));
  }

  /** The instances of one child share their counters. */
  private register(strand: Strand): StrandState {
    const child = strand.actor?.cold?.address ?? strand;
    let counters = this.countersByChild.get(child);
    const restarted = counters !== undefined;
    if (counters === undefined) {
      const count = (this.nameCounts.get(strand.name) ?? 0) + 1;
      this.nameCounts.set(strand.name, count);
      const name = count === 1 ? strand.name : `${strand.name}#${count}`;
      counters = new ActorCounters(name, this.aimedAt?.some((pattern) => matchesActor(pattern, strand.name)) ?? true);
      this.countersByChild.set(child, counters);
      if (strand.actor !== undefined) this.names.push(name);
    }
    const state = new StrandState(strand, counters, restarted);
    strand.name = counters.name;
    strand.site = state.site;
    this.states.set(strand, state);
    return state;
  }
}
