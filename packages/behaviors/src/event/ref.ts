import { checkFunction, checkObject, checkOptions, checkText, Handle, Spec, typedSpec } from "#core";
import type { Actor, RefTarget, Plan } from "#core";
import type { AnyRef, ChildSpec, Future, Operation, Ref, WaitOptions } from "troupe";
import type { Caller } from "../server/ref.js";
import { handlerSpecOf, type HandlerSpec, type HandlerSpecImpl } from "./handler.js";
import { Manager } from "./manager.js";

type CallsOf<H> = H extends (...args: never[]) => HandlerSpec<never, infer Calls> ? Calls : never;

/** A ref to a manager of events of type `E`. Its requests are calls, and time out after 5 s. */
export interface EventRef<E> extends Ref<never, void> {
  /** Gives an event to every handler, in the order that they were added. Never waits or throws. */
  notify(event: E): boolean;
  /** Like `notify`, but ends when every handler has dealt with the event, or has thrown. */
  notifyAndWait(event: E, options?: WaitOptions): Future<void>;
  /** Fails with `duplicate`, or with what `init` threw. It is forgotten if the manager is restarted. */
  addHandler(id: string, handler: HandlerSpec<E>): Future<void>;
  /** Gives what the handler's `terminate` returned. Fails with `not-found`. */
  removeHandler(id: string): Future<unknown>;
  /** Replaces a handler, between two events, by the one that `next` makes from its state. Its options carry over. */
  swapHandler<S>(id: string, next: (state: S) => HandlerSpec<E>): Future<void>;
  /** For calls to one handler, as in `handler<typeof Logger>("log").call("count")`. They fail with `not-found`. */
  handler<Definition>(id: string, options?: WaitOptions): Caller<CallsOf<Definition>>;
  /** Their ids, in order. */
  listHandlers(): Future<string[]>;
}

/** What an event manager starts with. */
export interface EventOptions<E> {
  /** The handlers that it begins with, by id, after a restart too. If the `init` of one throws, the start fails. */
  readonly handlers?: Readonly<Record<string, HandlerSpec<E>>> | undefined;
}

/**
 * Describes an event manager: an actor that gives each event to handlers that come and go. One runs at a time.
 *
 * @example
 * const Printer = eventHandler({ event: (_context, line: string) => console.log(line) });
 * const events = await system.start(genEvent<string>({ handlers: { printer: Printer() } }));
 * events.notify("started");
 */
export function genEvent<E>(options: EventOptions<E> = {}): ChildSpec<EventRef<E>> {
  checkOptions("genEvent", options, ["handlers"]);
  const { handlers = {} } = options;
  checkObject("handlers", handlers);
  const specs = Object.entries(handlers).map(
    ([id, spec]) => [checkId(id), handlerSpecOf(`handlers.${id}`, spec)] as const,
  );
  return typedSpec(new ManagerSpec(new Map(specs)));
}

function checkId(id: unknown): string {
  return checkText("a handler's id", id);
}

class ManagerSpec extends Spec implements Plan {
  constructor(private readonly specs: ReadonlyMap<string, HandlerSpecImpl>) {
    super("events", {});
  }

  plan(): Plan {
    return this;
  }

  createRef(target: RefTarget): AnyRef {
    return new EventHandle(target);
  }

  body(actor: Actor): Operation<void> {
    return new Manager(actor, this.specs).run();
  }
}

export class EventHandle extends Handle {
  notify(event: unknown): boolean {
    return this.cast("notify", event);
  }

  notifyAndWait(event: unknown, options: WaitOptions = {}): Future<unknown> {
    return this.with(options).call("notify", event);
  }

  addHandler(id: string, handler: unknown): Future<unknown> {
    return this.call("addHandler", checkId(id), handlerSpecOf("the handler to add", handler));
  }

  removeHandler(id: string): Future<unknown> {
    return this.call("removeHandler", checkId(id));
  }

  swapHandler(id: string, next: unknown): Future<unknown> {
    checkFunction("the second argument of swapHandler", next);
    return this.call("swapHandler", checkId(id), next);
  }

  handler(id: string, options: WaitOptions = {}): Pick<Handle, "call"> {
    checkId(id);
    const caller = this.with(options);
    return { call: (name, ...args) => caller.call("callHandler", id, name, args) };
  }

  listHandlers(): Future<unknown> {
    return this.call("listHandlers");
  }
}
