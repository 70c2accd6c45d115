import type { Logger } from "pino";
import type { ActorBody, Future, Ref, Timer } from "troupe";

/** A handler's name and its arguments. To have messages checked, use a union of such tuples as `M`. */
export type Message = readonly [name: string, ...args: unknown[]];

/** The tones that have an audience. A whisper names its recipient instead. */
export type Tone = "think" | "say" | "command" | "yell";

/** A class or a factory. The methods of the object that it makes are the handlers: plain, async or generators. */
export type Script<M extends Message = Message> =
  | (new (context: ScriptContext, ...args: never[]) => object)
  // As a method it compares both ways, so that a script for fewer or for more messages still fits.
  | { make(context: ScriptContext<M>, ...args: never[]): object }["make"];

/** What a script may implement to have its handlers checked against `M`. The last argument is a tone's author. */
export type Handlers<M extends Message> = {
  [One in M as One[0]]?: One extends readonly [string, ...infer Args]
    ? (...args: [...Args, author: number]) => unknown
    : never;
};

/** A registered name, a module or a script, and then the arguments that it is made with. */
type ScriptDefinition = readonly [script: string | URL | Script, ...args: unknown[]];

/** The scripts of an actor, which count from 1. It is kept for reloads. */
export type ActorDefinition = readonly ScriptDefinition[];

/** A handle, whatever its messages are, or an id. */
type Who = Pick<DialogueActor, "id" | "bench"> | number;
type Authored<M extends Message> = M | readonly [...M, author: number];

/** A method of an actor, and its arguments. */
type MethodCall<M extends Message> =
  | readonly [method: "id" | "parent" | "children" | "bench" | "remove" | "unload"]
  | readonly [method: "load", script?: number | "all"]
  | readonly [method: "child", definition: ActorDefinition | ScriptDefinition, worker?: number]
  | readonly [method: "join", parent?: Who]
  | readonly [method: "send", message: Authored<M>]
  | readonly [method: "probe", script: number, field: string]
  | readonly [method: "audience", tone: Tone]
  | readonly [method: "yell", message: M, author?: Who]
  | readonly [method: "command" | "say" | "think", message: M]
  | readonly [method: "whisper", recipient: Who, message: M];

/** A call of an actor's method, as data. */
export type Action<M extends Message = Message> =
  readonly [id: number, ...call: MethodCall<M>] | readonly [id: number, method: "async", ...call: MethodCall<M>];

/**
 * A handle on an actor of a company. Each actor has one on each thread. Once the actor is removed, its tones and actions
 * are dead letters, and its other methods but `id` throw `noproc`. `send`, `probe`, `load` and `unload` work only on the
 * thread that has its scripts. Tones and `async` throw `full` beyond the company's limits.
 */
export interface DialogueActor<M extends Message = Message> {
  /** The core actor behind it, to link to or watch. What it is sent is an `async("send", …)`. Its death is a removal. */
  readonly ref: Ref<Authored<M>, void>;
  id(): number;
  /** Its id is -1 if there is none. */
  parent(): DialogueActor<M>;
  /** Their ids, without those that are benched. */
  children(): number[];
  child(definition: ActorDefinition, worker?: number): DialogueActor<M>;
  /** Loads the scripts that were never tried, or rebuilds one, or all. Throws the first constructor's error. */
  load(script?: number | "all"): void;
  /** Unloads every script, and ends what they started. */
  unload(): void;
  /** Takes it out of the tree, with its subtree. It gets no message until it joins. */
  bench(): void;
  /** Puts a benched actor back, by default under the parent that it had. Throws if that is gone. */
  join(parent?: Who): void;
  /** Removes it and its subtree for good. On a pinned actor this is `async("remove")`. */
  remove(): void;
  /**
   * Runs the handlers now, and throws what one throws, or `unhandled` if it has scripts and none is loaded. If a handler
   * has to wait, this gives a future for the rest.
   */
  send(message: Authored<M>): Future<void> | undefined;
  /** Reads a field of a script, for tests and debugging. Throws `unhandled` if the script is not loaded. */
  probe(script: number, field: string): unknown;
  /** Gives the director an action for this actor. */
  async(...call: MethodCall<M>): void;
  /** The ids that the tone would reach, in order. */
  audience(tone: Tone): number[];
  /** To the whole tree. Like every tone it is asynchronous, and appends the author's id: by default this actor's. */
  yell(message: M, author?: Who): void;
  /** To this actor and its descendants. */
  command(message: M): void;
  /** To its parent and its parent's children. */
  say(message: M): void;
  /** To one actor. */
  whisper(recipient: Who, message: M): void;
  /** To itself. */
  think(message: M): void;
}

/** Dialogue's two globals. They can be destructured. */
export interface Stage<M extends Message = Message> {
  /**
   * Creates an actor, and loads it unless loading is manual. Without a parent, or with -1, it is the root or else a
   * child of the root. A worker, counted from 1, pins it. A bad argument throws, and uses up no id.
   */
  Actor(this: void, definition: ActorDefinition, parent?: Who, worker?: number): DialogueActor<M>;
  /** The handle of an actor. Throws `not-found` if no actor has this id. */
  Actor(this: void, id: number): DialogueActor<M>;
  /** Queues an action. One that is malformed, or fails, is logged. Throws `full` beyond the company's limits. */
  Director(this: void, action: Action<M>, worker?: number): void;
}

/** A script's first argument. What is started through it ends when the script is unloaded. It can be destructured. */
export interface ScriptContext<M extends Message = Message> extends Stage<M> {
  readonly actor: DialogueActor<M>;
  /** Whether this script has been loaded before, so that the children which it made then may still exist. */
  readonly reloaded: boolean;
  readonly log: Logger;
  /** Aborted when the script is unloaded. */
  readonly signal: AbortSignal;
  /** Starts a core actor, which can run Effection tasks and hold resources. If it fails, so does the script. */
  readonly spawn: <N, T>(body: ActorBody<N, T>) => Ref<N, T>;
  /** Sends the script's actor a message in `ms` milliseconds. */
  sendAfter(this: void, ms: number, message: Authored<M>): Timer;
  /** Sends the script's actor a message every `ms` milliseconds. */
  sendEvery(this: void, ms: number, message: Authored<M>): Timer;
}
