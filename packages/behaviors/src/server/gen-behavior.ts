import { checkFunction, checkObject, checkOptions, type RefTarget } from "#core";
import { isExit, TroupeError, type AnyRef, type ChildOptions, type Exit, type Future, type Ref } from "troupe";
import type { WaitOptions } from "troupe";
import type { Outcome } from "../loop/callback.js";
import { define, optionalHandler, type Definition } from "../loop/definition.js";
import type { Context, InitContext } from "../loop/context.js";
import { ServerCode } from "./gen-server.js";
import type { Replied } from "../loop/reply.js";

/** A ref to a behavior that takes messages of type `M`, and answers a request with a `T`. */
export interface BehaviorRef<M, T> extends Ref<M, void> {
  request(message: M, options?: WaitOptions): Future<T>;
}

/** The hooks of a behavior. Each may be a plain function, an async function or a generator. One runs at a time. */
export interface BehaviorOptions<A, I, M, R, Methods> {
  /** Gives the first state. If it throws, the start fails. */
  init?: (arg: A, context: InitContext) => I;
  /** Handles each message. If that is a `request`, what it returns is the reply. If it throws, the actor crashes. */
  handleMessage: (context: Context<Outcome<I>>, message: M) => R;
  /** Handles exit signals, which are then trapped, and the exit messages of watches. */
  lifecycle?: (context: Context<Outcome<I>>, exit: Exit) => unknown;
  /** Runs after a stop or a crash, but not after a failed `init`, a kill or an untrapped exit signal. */
  terminate?: (context: Context<Outcome<I>>, reason: unknown) => unknown;
  /** Gives methods to add to each ref. They run in the caller, and should only send and request. */
  methods?: (ref: BehaviorRef<M, Replied<Outcome<R>>>) => Methods;
}

/** Defines a behavior of your own, on the loop that the others use. It can be supervised, upgraded and suspended. */
export function genBehavior<A = void, I = undefined, M = unknown, R = unknown, Methods extends object = object>(
  options: BehaviorOptions<A, I, M, R, Methods>,
): Definition<A, BehaviorRef<M, Replied<Outcome<R>>> & Methods, Outcome<I>> {
  checkOptions("genBehavior", options, ["init", "handleMessage", "lifecycle", "terminate", "methods"]);
  checkFunction("handleMessage", options.handleMessage);
  return define(new CustomCode(options));
}

class CustomCode extends ServerCode {
  override readonly kind: string;
  override readonly label = "behavior";
  override readonly options: ChildOptions;
  private readonly methods: ((ref: AnyRef) => unknown) | undefined;

  constructor(hooks: { [K in keyof BehaviorOptions<never, never, never, never, never>]?: unknown }) {
    const handleMessage = optionalHandler("handleMessage", hooks.handleMessage)!;
    const lifecycle = optionalHandler("lifecycle", hooks.lifecycle);
    const route = (context: unknown, message: unknown): unknown =>
      (isExit(message) ? lifecycle! : handleMessage)(context, message);
    super({ init: hooks.init, info: lifecycle === undefined ? handleMessage : route, terminate: hooks.terminate });
    // Whether exits are trapped is settled at the start, so an upgrade cannot add or remove the hook.
    this.kind = lifecycle === undefined ? "genBehavior" : "genBehavior with lifecycle";
    this.options = lifecycle === undefined ? {} : { trapExit: true };
    this.methods = optionalHandler("methods", hooks.methods);
  }

  override createRef(target: RefTarget): AnyRef {
    const ref = super.createRef(target);
    const methods = this.methods === undefined ? {} : this.methods(ref);
    checkObject("what methods returns", methods);
    const taken = Object.keys(methods).find((key) => key in ref);
    if (taken !== undefined) throw new TroupeError("invalid-argument", `every ref has "${taken}"; rename that method`);
    return Object.assign(ref, methods);
  }
}
