import { LoopTask } from "#behaviors";
import {
  Call,
  targetOf,
  Invocation,
  isOrderly,
  ExitMessage,
  type Actor,
  type RefTarget,
  type Sender,
  type Tap,
} from "#core";
import { TroupeError, type SystemEvent } from "troupe";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import { showMessage, showValue } from "./show.js";
import { callSite, stackHere, throwSite } from "./source.js";

/** One line of a timeline. */
export interface Entry {
  readonly time: number;
  readonly type: "message" | "reply" | "event" | "fault" | "schedule";
  /** Only a message and a reply have one. */
  readonly from?: string | undefined;
  readonly who: string;
  readonly text: string;
  /** The text without the user's data, which may hold ids that differ from run to run and change nothing. */
  readonly gist: string;
  /** The line of the user's code that it came from, if that is known. */
  readonly source?: string | undefined;
}

/** Writes down what happens in a run. Values are shown at once, since they may change later. */
export class Trace implements Tap {
  readonly entries: Entry[] = [];
  private readonly callers = new WeakMap<Call, Strand>();
  /** Who sent the mail that waits for each actor. The kernel does not know, if it was async code. */
  private readonly posted = new Map<Actor, { message: unknown; from: Strand }[]>();
  /** Where each call, message, timer and round trip was made, and where each strand last began to wait. */
  private readonly sources = new WeakMap<object, string | undefined>();
  private closed = false;

  /** Only if `located` does it look for source lines, which takes a stack trace for each message and timer. */
  constructor(
    private readonly host: VirtualHost,
    private readonly located: boolean,
  ) {}

  /** The running code of `strand` begins to wait, for `what`. */
  waiting(strand: Strand, what: object = strand): void {
    if (!this.located) return;
    const source = callSite(stackHere());
    this.sources.set(strand, source).set(what, source);
  }

  sourceOf(what: object): string | undefined {
    return this.sources.get(what);
  }

  calledBy(call: Call, caller: Strand): void {
    this.callers.set(call, caller);
    this.waiting(caller, call);
  }

  delivering(to: Actor, message: unknown, sender: Sender): undefined {
    const from = this.host.current;
    if (this.located && isObject(message)) this.sources.set(message, callSite(stackHere()) ?? this.sourceOf(message));
    // Mail that an address has held arrives in the turn of the actor itself.
    if (sender !== undefined || from.actor === to || from === this.host.kernel) return;
    const waiting = this.posted.get(to) ?? [];
    this.posted.set(to, waiting);
    waiting.push({ message, from });
  }

  received(actor: Actor, message: unknown, sender: Sender): void {
    if (message instanceof LoopTask) return;
    const from = this.senderOf(actor, message, sender);
    const gist = message instanceof Invocation ? String(message.name) : "a message";
    const text = showMessage(message);
    const source =
      sender instanceof Call ? this.sourceOf(sender) : isObject(message) ? this.sourceOf(message) : undefined;
    const who = this.nameOf(actor);
    this.sources.delete(this.host.strandOf(actor));
    if (from === undefined) this.add({ type: "event", who, text: `takes ${text}`, gist, source });
    else this.add({ type: "message", who, text, gist, from, source });
  }

  settled(call: Call): void {
    const caller = this.callers.get(call)?.name;
    if (caller === undefined) return;
    const gist = `${call.name} ${call.failed ? "fails" : "returns"}`;
    const { outcome } = call;
    // The neighbouring entries explain an exit or a timeout, so its code is enough.
    const brief = call.failed && outcome instanceof TroupeError && ["exited", "timeout"].includes(outcome.code);
    const text = outcome === undefined ? gist : `${gist}: ${brief ? outcome.code : showValue(outcome)}`;
    this.add({ type: "reply", who: caller, text, gist, from: this.nameOf(call.callee) });
  }

  onEvent(event: SystemEvent): void {
    const target = targetOf(event.ref);
    const say = (gist: string, detail?: string, error?: unknown): void => {
      const source = this.located && !(error instanceof TroupeError) ? throwSite(error) : undefined;
      this.add({ type: "event", who: this.nameOf(target), text: withDetail(gist, detail), gist, source });
    };
    switch (event.type) {
      case "spawn":
        return target.actor?.cold?.starter === undefined ? say("is spawned") : undefined;
      case "start":
        return say("has started");
      case "exit":
        return say("exits", isOrderly(event.reason) ? String(event.reason) : showValue(event.reason), event.reason);
      case "restart":
        return say(event.delay === 0 ? "is to restart" : `is to restart in ${Math.round(event.delay)} ms`);
      case "give-up":
        return say(`gives up on ${event.child.name}`);
      case "dead-letter":
        return say(`does not get a message (${event.cause})`, showMessage(event.message));
      case "handler-crash":
        return say(`loses its handler ${event.id}`, showValue(event.reason), event.reason);
    }
  }

  /** `at` is what the fault hit. For a strand, that is the place at which it waits. */
  fault(who: string, text: string, at?: object): void {
    this.add({ type: "fault", who, text, gist: "", source: at && this.sourceOf(at) });
  }

  schedule(who: string, text: string, at?: object): void {
    this.add({ type: "schedule", who, text, gist: "", source: at && this.sourceOf(at) });
  }

  io(who: string, gist: string, detail: string | undefined, trip: object): void {
    const text = withDetail(gist, detail);
    this.add({ type: "event", who, text, gist, source: this.sourceOf(trip) });
  }

  note(who: string, text: string): void {
    this.add({ type: "event", who, text, gist: "" });
  }

  close(): void {
    this.closed = true;
  }

  private senderOf(actor: Actor, message: unknown, sender: Sender): string | undefined {
    if (sender instanceof Call) return this.callers.get(sender)?.name;
    if (message instanceof ExitMessage) return undefined;
    if (sender !== undefined) return this.nameOf(sender);
    const waiting = this.posted.get(actor) ?? [];
    const index = waiting.findIndex((sent) => Object.is(sent.message, message));
    return index < 0 ? undefined : waiting.splice(index, 1)[0]!.from.name;
  }

  private nameOf(target: RefTarget): string {
    return target.actor === undefined ? target.name : this.host.strandOf(target.actor).name;
  }

  private add(entry: Omit<Entry, "time">): void {
    if (!this.closed) this.entries.push({ time: this.host.now(), ...entry });
  }
}

function withDetail(gist: string, detail: string | undefined): string {
  return detail === undefined ? gist : `${gist}: ${detail}`;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** The first place at which two runs did not do the same, if there is one. */
export function divergence(a: readonly Entry[], b: readonly Entry[]): number | undefined {
  const keys = ["time", "type", "from", "who", "gist"] as const;
  const index = a.findIndex((entry, i) => keys.some((key) => entry[key] !== b[i]?.[key]));
  return index >= 0 ? index : a.length === b.length ? undefined : a.length;
}
