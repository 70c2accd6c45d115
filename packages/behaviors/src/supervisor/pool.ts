import {
  Call,
  checkOptions,
  invalid,
  Invocation,
  Receive,
  RUNNING,
  undelivered,
  type ChildEntry,
  typedSpec,
} from "#core";
import type { Actor, Address, RefTarget, Kernel, Plan, BlockedSend, Sender, Spec } from "#core";
import type { AnyRef, ChildSpec, Ref } from "troupe";
import { UNORDERED_OPTIONS, UnorderedSupervisor, UnorderedSpec, type UnorderedOptions } from "./unordered.js";
import type { Mail } from "../server/ref.js";
import { checkChild, createEntry } from "./child.js";
import type { Rules } from "./supervision.js";

type Key = string | number | bigint | undefined;
type Route<R> = "round-robin" | "least-loaded" | ((mail: Mail<R>) => Key);

/** A pool's members, how mail is routed to them, and how they are restarted. */
export interface PoolOptions<R extends AnyRef> extends UnorderedOptions {
  /** How many members there are. */
  readonly size: number;
  /** Describes every member, or the one at each index from 0. */
  readonly member: ChildSpec<R> | ((index: number) => ChildSpec<R>);
  /**
   * Who gets a message: each in turn ("round-robin", the default), the one with the least work ("least-loaded"), or the
   * one that a function's key belongs to. A message whose key is undefined goes to each in turn.
   */
  readonly route?: Route<NoInfer<R>> | undefined;
}

/** A pool has no result, whatever its members have. */
type PoolRef<R> = R extends Ref<infer M, infer T> ? (Ref<M, T> extends R ? Ref<M, void> : R) : never;

/**
 * Describes a supervisor of like members, whose ref has the type of a member's. Mail goes to one member; `stop`, `kill`,
 * `join`, links and watches concern the whole pool.
 *
 * @example
 * const counters = await system.start(pool({ size: 4, member: Counter(0) }));
 * await counters.call("add", 1);
 */
export function pool<R extends AnyRef>(options: PoolOptions<R>): ChildSpec<PoolRef<R>> {
  checkOptions("pool", options, [...UNORDERED_OPTIONS, "size", "member", "route"]);
  const { name, size, member, route = "round-robin" } = options;
  if (!Number.isInteger(size) || size < 1) throw invalid("a pool's size", "a whole number from 1 up", size);
  if (typeof route !== "function" && route !== "round-robin" && route !== "least-loaded") {
    throw invalid("route", '"round-robin", "least-loaded" or a function that gives a key', route);
  }
  const members = Array.from({ length: size }, (_, index) =>
    checkChild(`member ${index}`, typeof member === "function" ? member(index) : member, "never"),
  );
  return typedSpec(new PoolSpec(options, members, route as Route<AnyRef>).with({ name }));
}

class PoolSpec extends UnorderedSpec {
  constructor(
    options: UnorderedOptions,
    private readonly members: readonly Spec[],
    private readonly route: Route<AnyRef>,
  ) {
    super("pool", options);
  }

  plan(system: Kernel, path: string): Plan {
    const entries = this.members.map((spec, index) => createEntry(system, path, String(index), this.inherit(spec)));
    return {
      createRef: (target) => entries[0]!.plan.createRef(target),
      body: (actor) => new Pool(actor, this.rules, entries, this.route).run(),
      nested: entries.map((entry) => entry.address),
    };
  }

  /** A pool's mail waits at its members, so what the pool is told about waiting mail is their default. */
  private inherit(member: Spec): Spec {
    const { expired, keep } = this.options.mailbox ?? {};
    if (expired === undefined && keep === undefined) return member;
    return member.with({ mailbox: { expired, keep, ...member.options.mailbox } });
  }
}

class PoolMember {
  /** Calls that it was given and that have not settled. */
  calls = 0;

  constructor(readonly address: Address) {}

  get running(): boolean {
    return this.address.actor?.status === RUNNING;
  }

  get load(): number {
    const actor: Actor & { readonly remoteLoad?: number } = this.address.actor!;
    // The proxy of a member on another thread knows what else that member has to do.
    return this.calls + (actor.remoteLoad ?? actor.mailbox.size + (actor.wait instanceof Receive ? 0 : 1));
  }
}

/** Mail is routed on its sender's stack, so it flows while the pool's own loop is busy with a restart. */
class Pool extends UnorderedSupervisor {
  private readonly members: readonly PoolMember[];
  private turn = 0;

  constructor(
    actor: Actor,
    rules: Rules,
    entries: readonly ChildEntry[],
    private readonly route: Route<AnyRef>,
  ) {
    super(actor, rules, entries);
    this.members = entries.map((entry) => new PoolMember(entry.address));
  }

  offer(send: BlockedSend): void {
    const { message, sender } = send;
    const destination = this.actor.refuses(message, sender) ? undefined : this.destination(message, sender);
    if (destination === undefined) send.resolve(false);
    else destination.offer(send);
  }

  protected override intercept(message: unknown, sender: Sender): boolean {
    return this.destination(message, sender)?.deliver(message, sender) ?? false;
  }

  /** Undefined if the message is refused, and has been reported. */
  private destination(message: unknown, sender: Sender): RefTarget | undefined {
    let member: PoolMember;
    try {
      member = this.choose(message);
    } catch (error) {
      const { actor } = this;
      actor.system.reporter.failure("error", actor, error, () => `${actor.name} could not find the key of a message`);
      if (sender instanceof Call) sender.reject(error);
      return void undelivered(actor, message, sender, "unhandled");
    }
    if (!(sender instanceof Call)) return member.address;
    sender.callee = member.address;
    if (this.route === "least-loaded") {
      member.calls++;
      sender.whenSettled(() => member.calls--);
    }
    return member.address;
  }

  private choose(message: unknown): PoolMember {
    const { route, members } = this;
    if (typeof route === "function") {
      const mail = message instanceof Invocation ? message : { name: undefined, args: [message] };
      const key = route(mail as Mail<AnyRef>);
      if (key !== undefined) return members[this.firstAlive(hash(key))]!;
    }
    const index = this.firstRunning(route === "least-loaded") ?? this.firstAlive(this.turn);
    this.turn = index + 1;
    return members[index]!;
  }

  /** The next running member in turn; or the one with the least load, with ties going by turn. */
  private firstRunning(byLoad: boolean): number | undefined {
    const { members } = this;
    let best: number | undefined;
    let least = Infinity;
    for (let step = 0; step < members.length && least > 0; step++) {
      const index = (this.turn + step) % members.length;
      if (!members[index]!.running) continue;
      const load = byLoad ? members[index]!.load : 0;
      if (load >= least) continue;
      best = index;
      least = load;
    }
    return best;
  }

  /** A member that is restarting counts, since its address holds mail. One that has ended for good does not. */
  private firstAlive(from: number): number {
    const { members } = this;
    let step = 0;
    while (step < members.length && !members[(from + step) % members.length]!.address.alive) step++;
    return (from + step) % members.length;
  }
}

/** FNV-1a, with its high bits folded down, since only the low ones choose among a few members. */
function hash(key: unknown): number {
  if (typeof key !== "string" && typeof key !== "number" && typeof key !== "bigint") {
    throw invalid("the key that route gives", "a string, a number, a bigint or undefined", key);
  }
  const text = String(key);
  let sum = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) sum = Math.imul(sum ^ text.charCodeAt(index), 0x01000193);
  return (sum ^ (sum >>> 16)) >>> 0;
}
