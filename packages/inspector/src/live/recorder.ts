import { Call, Invocation, isError, running, type Actor, type Kernel, type Sender, type Tap } from "#core";
import { TroupeError, type SystemEvent } from "troupe";
import { describeWithCause } from "../model/failure-text.js";
import type { Step } from "../page/protocol.js";
import type { Attribution } from "./attribution.js";

const MAX_STEPS = 100;
/** Messages beyond this many in a second are only counted. */
const PER_SECOND = 20;
const MAX_LABEL = 200;
const MAX_CONTENTS = 1000;

type Draft = { -readonly [K in keyof Step]: Step[K] };

/** Records what goes to and from the actor with one name, through its restarts, from its creation until it is closed. */
export class Recorder implements Tap {
  readonly #steps: Step[] = [];
  /** Each call that has been seen, with its arrow unless that was left out. */
  readonly #calls = new WeakMap<Call, Draft | undefined>();
  readonly #stops: (() => void)[];
  #nextId = 1;
  #secondEnd = 0;
  #inSecond = 0;
  #leftOut = 0;

  constructor(
    private readonly system: Kernel,
    private readonly attribution: Attribution,
    private readonly name: string,
    private readonly contents: boolean,
  ) {
    this.#stops = [
      system.tap(this),
      system.listenToCalls({ called: (call) => this.#called(call, call.caller ?? attribution.actor, call.callee) }),
      system.subscribe((event) => event.ref.name === name && this.#happened(event)),
    ];
  }

  delivering(to: Actor, message: unknown, sender: Sender): undefined {
    if (sender instanceof Call) {
      // A call from another thread or node, or one that was forwarded, is first seen here.
      if (to.name === this.name) this.#called(sender, sender.caller, to);
      const step = this.#calls.get(sender);
      if (step !== undefined) step.contents ??= this.#contentsOf(message, to);
      return undefined;
    }
    // What an actor sends in a step has it as the sender. Other mail that moves then was held for its start.
    const from = (sender ?? (running.actor === undefined ? this.attribution.actor : undefined))?.name ?? "";
    if ((from !== this.name && to.name !== this.name) || !this.#admits()) return undefined;
    this.#add({ kind: "cast", from, to: to.name, label: labelOf(message), contents: this.#contentsOf(message, to) });
    return undefined;
  }

  read(): readonly Step[] {
    this.#turnSecond();
    return this.#steps;
  }

  close(): void {
    for (const stop of this.#stops) stop();
  }

  #called(call: Call, caller: { name: string } | undefined, { name: to }: { name: string }): void {
    const from = caller?.name ?? "";
    if ((from !== this.name && to !== this.name) || this.#calls.has(call)) return;
    const step = this.#admits() ? this.#add({ kind: "call", from, to, label: String(call.name) }) : undefined;
    this.#calls.set(call, step);
    if (step === undefined) return;
    const start = performance.now();
    call.whenSettled(() => {
      const ms = performance.now() - start;
      const took = `${ms < 10 ? ms.toFixed(1) : Math.round(ms)} ms`;
      const label = call.failed ? `${step.label} failed: ${typeOf(call.outcome)}, ${took}` : `${step.label}, ${took}`;
      this.#add({ kind: call.failed ? "failure" : "reply", from: to, to: from, label });
    });
  }

  #happened(event: SystemEvent): void {
    const { name: to, system } = this;
    if (event.type === "crash") {
      const { reason } = describeWithCause(system.reporter.viewFailure(event.reason, to));
      this.#add({ kind: "crash", to, label: `crashed: ${reason}` });
    } else if (event.type === "start") this.#add({ kind: "note", to, label: "started" });
    else if (event.type === "exit") this.#add({ kind: "note", to, label: "exited" });
    else if (event.type === "dead-letter" && this.#admits()) {
      this.#add({ kind: "crash", to, label: `dead letter (${event.cause}): ${labelOf(event.message)}` });
    }
  }

  /** As the actor's last message would be shown. */
  #contentsOf(message: unknown, to: Actor): string | undefined {
    if (!this.contents) return undefined;
    const shown = this.system.reporter.view(message, "message", to.name);
    const { args } = Object(shown) as { args?: unknown };
    const isCallOrCast = message instanceof Invocation && Array.isArray(args);
    const text = isCallOrCast ? `(${JSON.stringify(args).slice(1, -1)})` : JSON.stringify(shown);
    return text?.slice(0, MAX_CONTENTS);
  }

  #admits(): boolean {
    this.#turnSecond();
    if (this.#inSecond++ < PER_SECOND) return true;
    this.#leftOut++;
    return false;
  }

  #turnSecond(): void {
    const now = performance.now();
    if (now < this.#secondEnd) return;
    const label = `${this.#leftOut} more not shown`;
    if (this.#leftOut > 0) this.#add({ kind: "note", to: this.name, label });
    this.#secondEnd = now + 1000;
    this.#inSecond = this.#leftOut = 0;
  }

  #add(given: Omit<Step, "id" | "time">): Draft {
    const step = { ...given, id: this.#nextId++, time: Date.now(), label: given.label.slice(0, MAX_LABEL) };
    if (this.#steps.push(step) > MAX_STEPS) this.#steps.shift();
    return step;
  }
}

function labelOf(message: unknown): string {
  return message instanceof Invocation ? String(message.name) : "message";
}

/** What a call failed with is a reply, which the inspector never shows. */
function typeOf(error: unknown): string {
  return error instanceof TroupeError ? error.code : isError(error) ? "error" : "refused";
}
