import { Address, Call, targetOf, checkText, Handle, Invocation, Spec, undelivered, typedSpec } from "#core";
import type { Actor, RefTarget, Observer, Plan, Sender } from "#core";
import type { AnyRef, ChildSpec, Future, Operation, Ref } from "troupe";
import { Behavior } from "./loop/behavior.js";

/** One named set of actors that take messages of type `M`. */
export interface Group<M> {
  /** Adds a member until it leaves or dies. A child's address stays through restarts. Joining twice changes nothing. */
  join(member: Ref<M>): Future<void>;
  /** Tells whether it was a member. */
  leave(member: AnyRef): Future<boolean>;
  /** Sends to every member. Never waits or throws. Returns false if the groups' own actor refuses the message. */
  publish(message: M): boolean;
  /** In the order that they joined. */
  members(): Future<Ref<M>[]>;
}

/** A ref to a set of groups. `Messages` gives the type of message for each name. */
export interface GroupsRef<Messages> extends Ref<never, void> {
  /** A group needs no creating, and costs nothing while it is empty. */
  group<K extends keyof Messages & string>(name: K): Group<Messages[K]>;
  /** The names of the groups that have members. */
  listGroups(): Future<(keyof Messages & string)[]>;
}

/** Describes an actor that keeps groups, as in `groups<{ alerts: Alert }>()`. If it is restarted, they are empty. */
export function groups<Messages = Record<string, unknown>>(): ChildSpec<GroupsRef<Messages>> {
  return typedSpec(new GroupsSpec("groups", {}));
}

class GroupsSpec extends Spec implements Plan {
  plan(): Plan {
    return this;
  }

  createRef(cell: RefTarget): AnyRef {
    return new GroupsHandle(cell);
  }

  body(actor: Actor): Operation<void> {
    return new Groups(actor).run();
  }
}

export class GroupsHandle extends Handle {
  group(name: string): Record<keyof Group<unknown>, unknown> {
    checkText("a group's name", name);
    return {
      join: (member: AnyRef) => this.call("join", name, targetOf(member, "a group's member").ref),
      leave: (member: AnyRef) => this.call("leave", name, targetOf(member, "a group's member").ref),
      publish: (message: unknown) => this.cast("publish", name, message),
      members: () => this.call("members", name),
    };
  }

  listGroups(): Future<unknown> {
    return this.call("listGroups");
  }
}

class Membership implements Observer {
  constructor(
    private readonly groups: GroupTable,
    private readonly name: string,
    readonly cell: RefTarget,
  ) {}

  down(reason: unknown): void {
    const { cell } = this;
    // An address tells of the death of each instance, and lives on if another is to come. An instance can die of
    // "noconnection" through a link, so only the want of a fate shows that the cell itself is out of reach.
    const unreachable = (reason === "noproc" || reason === "noconnection") && cell.exitRecord === undefined;
    if (cell.alive && (cell instanceof Address || !unreachable)) cell.observe(this);
    else this.groups.leave(this.name, cell);
  }
}

/** Who is in which group, in one system. */
export class GroupTable {
  private readonly table = new Map<string, Map<RefTarget, Membership>>();

  get names(): string[] {
    return [...this.table.keys()];
  }

  join(name: string, cell: RefTarget): void {
    const group = this.table.get(name) ?? new Map<RefTarget, Membership>();
    if (group.has(cell)) return;
    const membership = new Membership(this, name, cell);
    this.table.set(name, group.set(cell, membership));
    cell.observe(membership);
  }

  leave(name: string, cell: RefTarget): boolean {
    const group = this.table.get(name);
    const membership = group?.get(cell);
    if (group === undefined || membership === undefined) return false;
    cell.unobserve(membership);
    group.delete(cell);
    if (group.size === 0) this.table.delete(name);
    return true;
  }

  members(name: string): AnyRef[] {
    return Array.from(this.table.get(name)?.keys() ?? [], (cell) => cell.ref);
  }

  /** Serves what a `GroupsHandle` sends to `to`. */
  serve(to: RefTarget, message: unknown, sender: Sender): boolean {
    if (!(message instanceof Invocation)) return undelivered(to, message, sender, "unhandled");
    const [name, argument] = message.args as [string, unknown];
    const reply = (value?: unknown): boolean => !(sender instanceof Call) || sender.resolve(value);
    switch (message.name) {
      case "publish":
        for (const cell of this.table.get(name)?.keys() ?? []) cell.deliver(argument, sender);
        return true;
      case "join":
        return reply(this.join(name, targetOf(argument)));
      case "leave":
        return reply(this.leave(name, targetOf(argument)));
      case "members":
        return reply(this.members(name));
      case "listGroups":
        return reply(this.names);
      default:
        return undelivered(to, message, sender, "unhandled");
    }
  }

  disband(): void {
    for (const [name, group] of this.table) for (const cell of group.keys()) this.leave(name, cell);
  }
}

/** Serves each request on its sender's stack, so what one sender publishes and what it sends directly stay in order. */
class Groups extends Behavior {
  private readonly table = new GroupTable();

  constructor(actor: Actor) {
    super(actor);
    actor.addInterceptor((message, sender) => this.handle(message, sender));
    actor.addFinalizer({ release: () => this.table.disband() });
  }

  get state(): unknown {
    return new Map(this.table.names.map((name) => [name, this.table.members(name)]));
  }

  protected init(): void {}

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): boolean {
    return this.table.serve(this.actor, message, sender);
  }

  protected handled(): void {}

  protected terminate(): void {}
}
