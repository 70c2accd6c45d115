import {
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
import type { AnyRef, ChildSpec, Future, Ref } from "troupe";
import { UNORDERED_OPTIONS, UnorderedSupervisor, UnorderedSpec, type UnorderedOptions } from "./unordered.js";
import type { Child, ChildRef } from "../actor/actor-and-task.js";
import type { ChildInfo, ChildState } from "./child.js";
import type { Rules } from "./supervision.js";

/** How many children a dynamic supervisor takes, and how it restarts them. */
export interface DynamicSupervisorOptions extends UnorderedOptions {
  /** The most children that it has at once, those that wait for a restart included. Infinity by default. */
  readonly maxChildren?: number | undefined;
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
  checkOptions("dynamicSupervisor", options, [...UNORDERED_OPTIONS, "maxChildren"]);
  const { name, maxChildren = Infinity } = options;
  const spec = new DynamicSpec(options, checkCount("maxChildren", maxChildren, 0)).with({ name });
  return typedSpec(spec);
}

class DynamicSpec extends UnorderedSpec {
  constructor(
    options: UnorderedOptions,
    private readonly maxChildren: number,
  ) {
    super("dynamic-supervisor", options);
  }

  plan(): Plan {
    return {
      createRef: (target) => new DynamicHandle(target),
      body: (actor) => new DynamicSupervisor(actor, this.rules, this.maxChildren).run(),
    };
  }
}

export class DynamicHandle extends Handle {
  addChild(child: Child): Future<unknown> {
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

  constructor(
    actor: Actor,
    rules: Rules,
    private readonly maxChildren: number,
  ) {
    super(actor, rules, []);
  }

  protected override handle(message: unknown, sender: Sender): unknown {
    if (message instanceof ExitMessage) return super.handle(message, sender);
    const [given] = message instanceof Invocation ? message.args : [];
    switch (message instanceof Invocation && message.name) {
      case "addChild":
        if (this.children.size < this.maxChildren) return this.addChild(String(++this.added), given);
        return this.refuse("full", `is at its maxChildren of ${this.maxChildren}`);
      case "terminateChild":
        return this.terminateByRef(given as AnyRef);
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

  private terminateByRef(ref: AnyRef): unknown {
    const target = targetOf(ref);
    const child = this.childOf(target);
    if (child?.entry.address === target || child?.instance === target) return this.terminateChild(child);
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
