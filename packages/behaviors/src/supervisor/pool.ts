import { Call, checkOptions, invalid, Invocation, Receive, RUNNING, undelivered } from "#core";
import type { Actor, Address, Cell, Extras, Kernel, Plan, Put, Sender, Spec } from "#core";
import type { AnyRef, ChildSpec, Ref } from "troupe";
import { PEER_OPTIONS, Peers, PeersSpec, type PeerOptions } from "./unordered.js";
import type { Mail } from "../server/ref.js";
import { checkChild, createPlace, type Place } from "./child.js";
import type { Rules } from "./supervision.js";

type Key = string | number | bigint | undefined;
type Route<R> = "round-robin" | "least-loaded" | ((mail: Mail<R>) => Key);

export interface PoolOptions<R extends AnyRef> extends PeerOptions {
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
 */
export function pool<R extends AnyRef>(options: PoolOptions<R>): ChildSpec<PoolRef<R>> {
  checkOptions("pool", options, [...PEER_OPTIONS, "size", "member", "route"]);
  const { name, size, member, route = "round-robin" } = options;
  if (!Number.isInteger(size) || size < 1) throw invalid("a pool's size", "a whole number from 1 up", size);
  if (typeof route !== "function" && route !== "round-robin" && route !== "least-loaded") {
    throw invalid("route", '"round-robin", "least-loaded" or a function that gives a key', route);
  }
  const members = Array.from({ length: size }, (_, index) =>
    checkChild(`member ${index}`, typeof member === "function" ? member(index) : member, "never"),
  );
  return new PoolSpec(options, members, route as Route<AnyRef>).with({ name }) as ChildSpec as ChildSpec<never>;
}

class PoolSpec extends PeersSpec {
  constructor(
    options: PeerOptions,
    private readonly members: readonly Spec[],
    private readonly route: Route<AnyRef>,
  ) {
    super("pool", options);
  }

  plan(system: Kernel, path: string): Plan {
    const places = this.members.map((spec, index) => createPlace(system, path, String(index), spec));
    return {
      face: (cell) => places[0]!.plan.face(cell),
      body: (actor) => new Pool(actor, this.rules, places, this.route).run(),
      nested: places.map((place) => place.address),
    };
  }
}

class Member {
  /** Calls that it was given and that have not settled. They are all that is known of a member on another thread. */
  calls = 0;

  constructor(readonly address: Address) {}

  get running(): boolean {
    return this.address.actor?.status === RUNNING;
  }

  get load(): number {
    const { mailbox, wait } = this.address.actor!;
    return this.calls + mailbox.size + (wait instanceof Receive ? 0 : 1);
  }
}

/** Mail is routed on its sender's stack, so it flows while the pool's own loop is busy with a restart. */
class Pool extends Peers {
  private readonly members: readonly Member[];
  private readonly filter: Extras["intercept"];
  private turn = 0;

  constructor(
    actor: Actor,
    rules: Rules,
    places: readonly Place[],
    private readonly route: Route<AnyRef>,
  ) {
    // The supervisor's constructor replaces what the `filter` option has put here.
    const filter = actor.more.intercept;
    super(actor, rules, places);
    this.members = places.map((place) => new Member(place.address));
    this.filter = filter;
    actor.more.intercept = (message, sender) => this.destination(message, sender)?.deliver(message, sender) ?? false;
  }

  offer(put: Put): void {
    const destination = this.destination(put.message, put.sender);
    if (destination === undefined) put.resolve(false);
    else destination.offer(put);
  }

  /** Undefined if the message is refused, and has been reported. */
  private destination(message: unknown, sender: Sender): Cell | undefined {
    if (this.filter?.(message, sender) === false) return undefined;
    let member: Member;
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

  private choose(message: unknown): Member {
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
