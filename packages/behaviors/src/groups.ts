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

  createRef(target: RefTarget): AnyRef {
    return new GroupsHandle(target);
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
    readonly target: RefTarget,
  ) {}

  down(reason: unknown): void {
    const { target } = this;
    // An address tells of the death of each instance, and lives on if another is to come. An instance can die of
    // "noconnection" through a link, so only a missing exit record shows that the member itself is unreachable.
    const unreachable = (reason === "noproc" || reason === "noconnection") && target.exitRecord === undefined;
    if (target.alive && (target instanceof Address || !unreachable)) target.observe(this);
    else this.groups.leave(this.name, target);
  }
}

/** Who is in which group, in one system. */
export class GroupTable {
  private readonly table = new Map<string, Map<RefTarget, Membership>>();

  get names(): string[] {
    return [...this.table.keys()];
  }

  join(name: string, target: RefTarget): void {
    const group = this.table.get(name) ?? new Map<RefTarget, Membership>();
    if (group.has(target)) return;
    const membership = new Membership(this, name, target);
    this.table.set(name, group.set(target, membership));
    target.observe(membership);
  }

  leave(name: string, target: RefTarget): boolean {
    const group = this.table.get(name);
    const membership = group?.get(target);
    if (group === undefined || membership === undefined) return false;
    target.unobserve(membership);
    group.delete(target);
    if (group.size === 0) this.table.delete(name);
    return true;
  }

  members(name: string): AnyRef[] {
    return Array.from(this.table.get(name)?.keys() ?? [], (target) => target.ref);
  }

  /** Serves what a `GroupsHandle` sends to `to`. */
  serve(to: RefTarget, message: unknown, sender: Sender): boolean {
    if (!(message instanceof Invocation)) return undelivered(to, message, sender, "unhandled");
    const [name, argument] = message.args as [string, unknown];
    const reply = (value?: unknown): boolean => !(sender instanceof Call) || sender.resolve(value);
    switch (message.name) {
      case "publish":
        for (const target of this.table.get(name)?.keys() ?? []) target.deliver(argument, sender);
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
    for (const [name, group] of this.table) for (const target of group.keys()) this.leave(name, target);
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
