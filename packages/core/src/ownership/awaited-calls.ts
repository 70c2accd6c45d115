// Cycles of calls that pass through async handlers. A generator's wait is known exactly, and refs/cycles.ts checks it
// as it begins. A handler's promise does not say what it waits for, so these cycles are suspected first, then confirmed.
import type { Actor } from "../actor/actor.js";
import { running } from "../actor/running.js";
import type { Call } from "../refs/call.js";
import type { Host } from "../scheduler/host.js";
import { IDLE, type Timed } from "../scheduler/timer-heap.js";
import { Parked, type Wait } from "../scheduler/wait.js";
import { members, withMember, withoutMember } from "../support/small-set.js";
import type { ActorOwner } from "./containment.js";
import { HandlerPromise, holdsUpHandler } from "./handler-promise.js";
import { runOwnedBy } from "./owner.js";

/** The actor whose async code is running, as an owner. It is always undefined without `contain`. */
export function runningOwner(): ActorOwner | undefined {
  const { owners } = running;
  return owners === undefined ? undefined : owners.getStore()?.actor?.owner;
}

/** One `then` on a call, by the code of `owner`. */
export class AwaitedCall extends Parked<unknown> {
  constructor(
    private readonly owner: ActorOwner,
    readonly call: Call,
    resolve: (value: unknown) => void,
    reject: (error: unknown) => void,
  ) {
    super(call, call.host, resolve, reject);
    call.beside = true;
    owner.actor.system.containment!.cycles.note(owner.actor, call.callee.server);
    owner.awaited = withMember(owner.awaited, this);
    owner.actor.cold?.owned?.refuseIfForSuccessor(call);
  }

  override run(): void {
    super.run();
    if (this.call.settled) this.owner.awaited = withoutMember(this.owner.awaited, this);
  }
}

const MAX_PAUSE = 1000;

/** Looks for cycles at the end of a time slice, by when most suspects have had their replies. */
export class CycleFinder implements Timed {
  due = 0;
  order = 0;
  slot = IDLE;
  private suspects = new Set<Actor>();
  private pause = 0;

  constructor(private readonly host: Host) {}

  /** `waiting` has begun to wait for `server`. Only a server that itself waits for someone can close a cycle. */
  note(waiting: Actor, server: Actor | undefined): void {
    if (server !== waiting && server?.wait?.target === undefined && server?.owner?.awaited === undefined) return;
    this.suspects.add(waiting);
    if (this.slot !== IDLE && this.pause === 0) return;
    this.checkIn(0);
  }

  expire(): void {
    const suspects = this.suspects;
    this.suspects = new Set();
    const { cycles, reached } = search(suspects, () => true);
    if (cycles.length > 0) void runOwnedBy(undefined, () => this.confirm(reached));
  }

  private async confirm(actors: readonly Actor[]): Promise<void> {
    for (const { wait } of actors) if (wait instanceof HandlerPromise) wait.makeTraceable();
    const candidates = actors.flatMap((actor) => [...members(actor.owner?.awaited)]);
    const answers = await Promise.all(candidates.map(({ resolve }) => holdsUpHandler(resolve)));
    const confirmed = new Set(candidates.filter((_, index) => answers[index]));
    for (const cycle of search(actors, (awaited) => confirmed.has(awaited)).cycles) failOneCall(cycle);
    // A handler may yet come to wait for a call that it made earlier.
    const remaining = search(actors, () => true).cycles;
    for (const cycle of remaining) this.suspects.add(cycle[0]!.actor);
    if (remaining.length > 0 && this.slot === IDLE) this.checkIn(Math.min(this.pause * 2 + 1, MAX_PAUSE));
  }

  private checkIn(pause: number): void {
    this.pause = pause;
    this.host.timers.cancel(this);
    this.host.timers.timeout(this, pause);
  }
}

/** An actor, and one thing that it waits for. */
interface Edge {
  readonly actor: Actor;
  readonly wait: Wait<unknown>;
}

function waitsOf({ wait, owner }: Actor, counts: (awaited: AwaitedCall) => boolean): Wait<unknown>[] {
  if (!(wait instanceof HandlerPromise)) return wait === undefined ? [] : [wait];
  return wait.settled ? [] : [...members(owner?.awaited)].filter(counts).map(({ call }) => call);
}

/** A depth-first search, with its own stack since a chain of calls may be long. */
function search(roots: Iterable<Actor>, counts: (awaited: AwaitedCall) => boolean) {
  const cycles: Edge[][] = [];
  /** An actor's index in `path`, or -1 once it has been left. */
  const places = new Map<Actor, number>();
  const path: { actor: Actor; wait: Wait<unknown> | undefined; rest: Wait<unknown>[] }[] = [];
  const enter = (actor: Actor): void =>
    void places.set(actor, path.push({ actor, wait: undefined, rest: waitsOf(actor, counts) }) - 1);
  for (const root of roots) {
    if (!places.has(root)) enter(root);
    for (let top = path.at(-1); top !== undefined; top = path.at(-1)) {
      top.wait = top.rest.pop();
      if (top.wait === undefined) places.set(path.pop()!.actor, -1);
      const next = top.wait?.target?.server;
      if (next === undefined) continue;
      const place = places.get(next);
      if (place === undefined) enter(next);
      else if (place >= 0) cycles.push(path.slice(place).map(({ actor, wait }) => ({ actor, wait: wait! })));
    }
  }
  return { cycles, reached: [...places.keys()] };
}

/** Fails a call of the cycle, and if it can, one that no handler has begun. */
function failOneCall(cycle: readonly Edge[]): void {
  if (cycle.some(({ wait }) => wait.target === undefined)) return;
  const calls = cycle.filter(({ wait }) => wait.failWithCycle !== undefined);
  const victim = calls.find(({ wait }) => wait.target!.server?.sender !== wait) ?? calls[0];
  if (victim === undefined) return;
  const actors = cycle.map(({ actor }) => actor);
  const first = cycle.indexOf(victim);
  victim.wait.failWithCycle!([...actors.slice(first), ...actors.slice(0, first)]);
}
