import {
  refuseOptions,
  Address,
  targetOf,
  checkCount,
  checkOptions,
  Handle,
  Invocation,
  ExitMessage,
  request,
  undelivered,
  typedSpec,
} from "#core";
import type { Actor, Plan, RefTarget, Sender } from "#core";
import type { AnyRef, ChildSpec, Future, Operation, Ref } from "troupe";
import { answer, LATER } from "../loop/reply.js";
import { Overlap } from "./overlap.js";
import { UNORDERED_OPTIONS, UnorderedSupervisor, UnorderedSpec, type UnorderedOptions } from "./unordered.js";
import type { Child, ChildRef } from "../actor/actor-and-task.js";
import type { ChildInfo, ChildState } from "./child.js";
import type { Rules } from "./supervision.js";

/** How many children a dynamic supervisor takes, and how it restarts them. */
export interface DynamicSupervisorOptions extends UnorderedOptions {
  /** The most children that it has at once, those that wait for a restart included. Infinity by default. */
  readonly maxChildren?: number | undefined;
  /** How many children may be starting or stopping at once. 1 by default, so that each waits for the one before. */
  readonly concurrency?: number | undefined;
}

/** A ref to a dynamic supervisor. Its requests wait without limit, since each start and stop has its own deadline. */
export interface DynamicSupervisorRef extends Ref<never, void> {
  /**
   * Starts a child, and gives its address. Fails with `full` at `maxChildren`, or with the error of a failed `init`.
   */
  addChild<S extends Child>(child: S): Future<ChildRef<S>>;
  /** Stops and forgets a child, given by its address or its instance. Fails with `not-found` if it is no child. */
  terminateChild(child: AnyRef): Future<void>;
  /** In start order. */
  listChildren(): Future<ChildInfo[]>;
  countChildren(): Future<number>;
}

/**
 * Describes a supervisor that starts empty, and is given children as they are needed. It restarts them one for one,
 * forgets those that end for good, and stops them all at the same time.
 *
 * @example
 * const sessions = await system.start(dynamicSupervisor({ maxChildren: 100 }));
 * const counter = await sessions.addChild(Counter(0));
 */
export function dynamicSupervisor(options: DynamicSupervisorOptions = {}): ChildSpec<DynamicSupervisorRef> {
  checkOptions("dynamicSupervisor", options, [...UNORDERED_OPTIONS, "maxChildren", "concurrency"]);
  const { name, maxChildren = Infinity, concurrency = 1 } = options;
  checkCount("maxChildren", maxChildren, 0);
  checkCount("concurrency", concurrency, 1);
  const spec = new DynamicSpec(options, maxChildren, concurrency).with({ name });
  return typedSpec(spec);
}

class DynamicSpec extends UnorderedSpec {
  constructor(
    options: UnorderedOptions,
    private readonly maxChildren: number,
    private readonly concurrency: number,
  ) {
    super("dynamic-supervisor", options);
  }

  plan(): Plan {
    return {
      createRef: (target) => new DynamicHandle(target),
      body: (actor) => new DynamicSupervisor(actor, this.rules, this.maxChildren, this.concurrency).run(),
    };
  }
}

export class DynamicHandle extends Handle {
  addChild(child: Child, extra?: unknown): Future<unknown> {
    refuseOptions("addChild", extra);
    return ask(this, "addChild", [child]);
  }

  terminateChild(child: AnyRef): Future<unknown> {
    return ask(this, "terminateChild", [targetOf(child, "the child to terminate").ref]);
  }

  listChildren(): Future<unknown> {
    return ask(this, "listChildren", []);
  }

  countChildren(): Future<unknown> {
    return ask(this, "countChildren", []);
  }
}

function ask(supervisor: Handle, name: string, args: unknown[]): Future<unknown> {
  return request(targetOf(supervisor), name, new Invocation(name, args), Infinity);
}

class DynamicSupervisor extends UnorderedSupervisor {
  private added = 0;
  /** Undefined for a concurrency of 1, where the loop itself waits for each start and stop. */
  private readonly overlap: Overlap | undefined;

  constructor(
    actor: Actor,
    rules: Rules,
    private readonly maxChildren: number,
    concurrency: number,
  ) {
    super(actor, rules, []);
    this.overlap = concurrency > 1 ? new Overlap(actor, concurrency) : undefined;
  }

  protected override get waitsForStart(): boolean {
    return this.overlap?.waiting ?? super.waitsForStart;
  }

  /** Each try counts toward `concurrency`. */
  protected override get retriesInBackground(): boolean {
    return false;
  }

  protected override handle(message: unknown, sender: Sender): unknown {
    if (message instanceof ExitMessage) return super.handle(message, sender);
    const [given] = message instanceof Invocation ? message.args : [];
    switch (message instanceof Invocation && message.name) {
      case "addChild":
        if (this.children.size < this.maxChildren)
          return this.perform(this.addChild(String(++this.added), given), sender);
        return this.refuse("full", `is at its maxChildren of ${this.maxChildren}`);
      case "terminateChild":
        return this.terminateByRef(given as AnyRef, sender);
      case "listChildren":
        return super.handle(message, sender);
      case "countChildren":
        return this.children.size;
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  /** Nothing could start a stopped child again, so none stays listed. */
  protected override retire(child: ChildState): void {
    super.retire(child);
    this.forget(child);
  }

  protected override resume(child: ChildState): Operation<unknown> {
    return this.perform(super.resume(child), undefined);
  }

  /** The requests that came before the stop are finished first. */
  protected override *terminate(): Operation<void> {
    if (this.overlap !== undefined) yield* this.overlap.until(0);
    yield* super.terminate();
  }

  private *perform(operation: Operation<unknown>, sender: Sender): Operation<unknown> {
    if (this.overlap === undefined) return yield* operation;
    yield* this.overlap.begin(operation, (result) => answer(sender, result));
    return LATER;
  }

  /** It holds no sibling back, so nothing is resumed after it. */
  protected override *terminateChild(child: ChildState): Operation<void> {
    this.retire(child);
    yield* this.stopChild(child);
  }

  private terminateByRef(ref: AnyRef, sender: Sender): unknown {
    const target = targetOf(ref);
    const child = this.childOf(target);
    if (child?.entry.address === target || child?.instance === target)
      return this.perform(this.terminateChild(child), sender);
    return this.refuse("not-found", `has no child ${target.name}`);
  }

  private childOf(target: RefTarget): ChildState | undefined {
    const address = target instanceof Address ? target : target.actor?.cold?.address;
    if (address?.childId !== undefined) return this.children.get(address.childId);
    // A dead instance no longer knows its address. It is still a child if the supervisor has yet to handle its death.
    return target.alive || this.actor.mailbox.size === 0
      ? undefined
      : [...this.children.values()].find((child) => child.instance === target);
  }
}
