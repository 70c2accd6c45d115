import { cellOf, checkCount, checkOptions, Handle, Invocation, Notice, request, undelivered } from "#core";
import type { Actor, Plan, Sender } from "#core";
import type { AnyRef, ChildSpec, Future, Ref } from "troupe";
import { PEER_OPTIONS, Peers, PeersSpec, type PeerOptions } from "./unordered.js";
import type { Child, ChildRef } from "../actor/actor-and-task.js";
import type { ChildInfo, Slot } from "./child.js";
import type { Rules } from "./supervision.js";

export interface DynamicSupervisorOptions extends PeerOptions {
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
  checkOptions("dynamicSupervisor", options, [...PEER_OPTIONS, "maxChildren"]);
  const { name, maxChildren = Infinity } = options;
  const spec = new DynamicSpec(options, checkCount("maxChildren", maxChildren, 0)).with({ name });
  return spec as ChildSpec as ChildSpec<never>;
}

class DynamicSpec extends PeersSpec {
  constructor(
    options: PeerOptions,
    private readonly maxChildren: number,
  ) {
    super("dynamic-supervisor", options);
  }

  plan(): Plan {
    return {
      face: (cell) => new DynamicHandle(cell),
      body: (actor) => new DynamicSupervisor(actor, this.rules, this.maxChildren).run(),
    };
  }
}

export class DynamicHandle extends Handle {
  addChild(child: Child): Future<unknown> {
    return ask(this, "addChild", [child]);
  }

  terminateChild(child: AnyRef): Future<unknown> {
    return ask(this, "terminateChild", [cellOf(child, "the child to terminate").ref]);
  }

  listChildren(): Future<unknown> {
    return ask(this, "listChildren", []);
  }

  countChildren(): Future<unknown> {
    return ask(this, "countChildren", []);
  }
}

function ask(supervisor: Handle, name: string, args: unknown[]): Future<unknown> {
  return request(cellOf(supervisor), name, new Invocation(name, args), Infinity);
}

class DynamicSupervisor extends Peers {
  private added = 0;

  constructor(
    actor: Actor,
    rules: Rules,
    private readonly maxChildren: number,
  ) {
    super(actor, rules, []);
  }

  protected override handle(message: unknown, sender: Sender): unknown {
    if (message instanceof Notice) return super.handle(message, sender);
    const [child] = message instanceof Invocation ? message.args : [];
    switch (message instanceof Invocation && message.name) {
      case "addChild":
        if (this.slots.size < this.maxChildren) return this.addChild(String(++this.added), child);
        return this.refuse("full", `is at its maxChildren of ${this.maxChildren}`);
      case "terminateChild":
        return this.terminateByRef(child as AnyRef);
      case "listChildren":
        return super.handle(message, sender);
      case "countChildren":
        return this.slots.size;
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  /** Nothing could start a stopped child again, so none stays listed. */
  protected override retire(slot: Slot): void {
    super.retire(slot);
    this.forget(slot);
  }

  private terminateByRef(child: AnyRef): unknown {
    const cell = cellOf(child);
    const slot = this.slots.get(cell.name.slice(this.actor.name.length + 1));
    if (slot?.place.address === cell || slot?.instance === cell) return this.terminateChild(slot);
    return this.refuse("not-found", `has no child ${cell.name}`);
  }
}
