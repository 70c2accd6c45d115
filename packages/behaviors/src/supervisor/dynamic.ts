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

export interface DynamicSupervisorOptions extends UnorderedOptions {
  /** The most children that it has at once, those that wait for a restart included. Infinity by default. */
  readonly maxChildren?: number | undefined;
}

/** A ref to a dynamic supervisor. Its requests wait without limit, since each start and stop has its own deadline. */
export interface DynamicSupervisorRef extends Ref<never, void> {
  /** Starts a child, and gives its address. Fails with `full` at `maxChildren`, or with the error of a failed `init`. */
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
      createRef: (cell) => new DynamicHandle(cell),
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
    const [child] = message instanceof Invocation ? message.args : [];
    switch (message instanceof Invocation && message.name) {
      case "addChild":
        if (this.children.size < this.maxChildren) return this.addChild(String(++this.added), child);
        return this.refuse("full", `is at its maxChildren of ${this.maxChildren}`);
      case "terminateChild":
        return this.terminateByRef(child as AnyRef);
      case "listChildren":
        return super.handle(message, sender);
      case "countChildren":
        return this.children.size;
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  /** Nothing could start a stopped child again, so none stays listed. */
  protected override retire(state: ChildState): void {
    super.retire(state);
    this.forget(state);
  }

  private terminateByRef(child: AnyRef): unknown {
    const cell = targetOf(child);
    const state = this.childOf(cell);
    if (state?.entry.address === cell || state?.instance === cell) return this.terminateChild(state);
    return this.refuse("not-found", `has no child ${cell.name}`);
  }

  private childOf(target: RefTarget): ChildState | undefined {
    const address = target instanceof Address ? target : target.actor?.cold?.address;
    if (address?.childId !== undefined) return this.children.get(address.childId);
    // A dead instance no longer knows its address. It is still a child if the news of its death waits in the mailbox.
    return target.alive || this.actor.mailbox.size === 0
      ? undefined
      : [...this.children.values()].find((child) => child.instance === target);
  }
}
