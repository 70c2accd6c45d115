import { inspect } from "node:util";
import { checkChoice, checkText, invalid, type Pending } from "#core";
import type { Ref } from "troupe";
import { untag } from "../lua/value.js";
import { PreparedMessage } from "../scripts/job.js";
import { partsOf } from "../scripts/library.js";
import type { ThreadRuntime } from "../scripts/thread-runtime.js";
import type { DialogueActor, Message, Tone } from "../types.js";
import type { Key, Target } from "./api.js";
import { idOf } from "./tree.js";

/** The methods that need the actor's scripts, and so its thread. */
export const SCRIPT_METHODS = ["send", "probe", "load", "unload"];

const METHODS = [
  ...SCRIPT_METHODS,
  ...["id", "parent", "children", "child", "bench", "join", "remove", "async", "audience"],
  ...["yell", "command", "say", "whisper", "think"],
];

const STAYS_HERE = Symbol("an actor's handle stays on its thread; send its id");

/** The class of every `DialogueActor`. */
export class ActorHandle implements DialogueActor {
  /** A symbol cannot be cloned, so a handle is refused at a thread's boundary rather than arriving empty. */
  readonly actorHandle = STAYS_HERE;
  readonly #runtime: ThreadRuntime;
  readonly #key: Key;

  constructor(runtime: ThreadRuntime, key: Key) {
    this.#runtime = runtime;
    this.#key = key;
  }

  /** Takes a handle, an id, or the key that an action has in place of either. */
  static targetOf(what: string, who: unknown, runtime: ThreadRuntime): Target {
    if (Number.isInteger(who)) return who as number;
    if (typeof who === "object" && who !== null) {
      if (#key in who && who.#runtime === runtime) return who.#key;
      if ("serial" in who) return who as Key;
    }
    throw invalid(what, "an actor of this company, or an id", who);
  }

  static keyOf(handle: ActorHandle): Key {
    return handle.#key;
  }

  get ref(): Ref<Message, void> {
    return this.#runtime.api.ref(this.#key) as Ref<Message, void>;
  }

  id(): number {
    return this.#key.id;
  }

  parent(): ActorHandle {
    return this.#runtime.handleOf(this.#runtime.api.parent(this.#key));
  }

  children(): number[] {
    return this.#runtime.api.children(this.#key);
  }

  child(definition: unknown, worker?: number): ActorHandle {
    return this.#runtime.create(definition, this.#runtime.api.find(this.#key), worker);
  }

  load(script?: number | "all"): void {
    this.#runtime.scriptHostOf(this.#key, "load").load(script);
  }

  unload(): void {
    this.#runtime.scriptHostOf(this.#key, "unload").unload();
  }

  bench(): void {
    this.#runtime.api.bench(this.#key);
  }

  join(parent?: unknown): void {
    this.#runtime.api.join(this.#key, parent === undefined ? undefined : targetOf("a parent", parent, this.#runtime));
  }

  remove(): void {
    const { api } = this.#runtime;
    api.find(this.#key);
    if (this.#key.pin === undefined) api.remove(this.#key);
    else this.async("remove");
  }

  send(message: Message): Pending<void> | undefined {
    return this.#runtime.scriptHostOf(this.#key, "send").send(new PreparedMessage(checkMessage(message)));
  }

  probe(script: number, field: string): unknown {
    return untag(this.#runtime.scriptHostOf(this.#key, "probe").probe(script, checkText("a field", field)));
  }

  async(...call: readonly unknown[]): void {
    this.#runtime.direct([this.#key, ...call], undefined);
  }

  audience(tone: Tone): number[] {
    return this.#runtime.api.audience(this.#key, tone);
  }

  yell(message: Message, author: unknown = this): void {
    this.#speak("yell", message, idOf(targetOf("an author", author, this.#runtime)));
  }

  command(message: Message): void {
    this.#speak("command", message);
  }

  say(message: Message): void {
    this.#speak("say", message);
  }

  whisper(recipient: unknown, message: Message): void {
    this.#speak(targetOf("a recipient", recipient, this.#runtime), message);
  }

  think(message: Message): void {
    this.#speak("think", message);
  }

  toString(): string {
    return `Actor(${this.#key.id})`;
  }

  toJSON(): number {
    return this.#key.id;
  }

  [inspect.custom](): string {
    return this.toString();
  }

  #speak(to: Tone | Target, message: Message, author = this.#key.id): void {
    this.#runtime.api.speak(this.#key, to, [...checkMessage(message), author], this.#runtime.chain);
  }
}

export const { targetOf, keyOf } = ActorHandle;

export function checkMessage(message: unknown): Message {
  if (Array.isArray(message) && typeof message[0] === "string") return message as unknown as Message;
  throw invalid("a message", 'an array that begins with the name of a handler, as in ["move", 1, 2]', message);
}

/** Checks an action's method, and copies its arguments into a form that can wait, and cross to a thread. */
export function argumentsOf(method: unknown, args: readonly unknown[], runtime: ThreadRuntime): unknown[] {
  const [first, second] = args;
  switch (checkChoice("an action's method", method, METHODS)) {
    case "async":
      return [first, ...argumentsOf(first, args.slice(1), runtime)];
    case "child": {
      const isOneScript = Array.isArray(first) && first.length > 0 && !Array.isArray(first[0]);
      return [partsOf(isOneScript ? [first] : first), second];
    }
    case "join":
      return first === undefined ? [] : [targetOf("a parent", first, runtime)];
    case "whisper":
      return [targetOf("a recipient", first, runtime), [...checkMessage(second)]];
    case "yell":
      return [[...checkMessage(first)], second === undefined ? second : idOf(targetOf("an author", second, runtime))];
    case "send":
    case "command":
    case "say":
    case "think":
      return [[...checkMessage(first)]];
    default:
      return [...args];
  }
}
