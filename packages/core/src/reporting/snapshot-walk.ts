import { threadId } from "node:worker_threads";
import type { Actor } from "../actor/actor.js";
import { checkChoice, checkDuration, checkOptions } from "../support/check.js";
import { childrenOf } from "../actor/children.js";
import type { Runnable } from "../scheduler/host.js";
import { Pending } from "../scheduler/pending.js";
import { contentsOf, describeActor, type ActorSnapshot, type Draft, type Snapshot } from "./snapshot.js";
import { clusterSources } from "./cluster-snapshot.js";
import { entitySources, type EntitySample } from "./entity-snapshot.js";
import { invalid } from "../support/errors.js";
import type { Kernel } from "../system/system.js";
import type { Timed } from "../scheduler/timer-heap.js";

/** What a snapshot includes, and how long it waits for other threads. */
export interface SnapshotOptions {
  /** Milliseconds that other threads get to answer, after which their children are "unresponsive". 1000 by default. */
  readonly timeout?: number | undefined;
  /** Whether to include states and messages. False by default. */
  readonly contents?: boolean | undefined;
  /** A key that each set of entities shows first, if it has it. Otherwise a set may leave any entity out. */
  readonly key?: string | undefined;
}

/** What a snapshot is to hold. It can be cloned to another thread. */
export interface SnapshotRequest {
  readonly timeout: number;
  /** For every actor, for none, or for one. */
  readonly contents: boolean | { readonly thread: number; readonly id: number };
  readonly key?: string | undefined;
}

/** Asks another thread for `snapshotFrom(the real actor, request)`. It may throw, reject or never settle. */
export type ThreadSnapshotSource = (request: SnapshotRequest) => PromiseLike<Snapshot>;

const sources = new WeakMap<Actor, ThreadSnapshotSource>();

/** Says that `actor` is the proxy of a subtree on another thread. Snapshots show what `source` gives instead. */
export function setSnapshotSource(actor: Actor, source: ThreadSnapshotSource): void {
  sources.set(actor, source);
}

export function isThreadProxy(actor: Actor): boolean {
  return sources.has(actor);
}

export function takeSnapshot(system: Kernel, options: SnapshotOptions): SnapshotWalk {
  checkOptions("the options of snapshot", options, ["timeout", "contents", "key"]);
  const timeout = checkDuration("timeout", options.timeout ?? 1000);
  const contents = checkChoice("contents", options.contents ?? false, [true, false]);
  const { key } = options;
  if (key !== undefined && typeof key !== "string") throw invalid("key", "a string", key);
  return new SnapshotWalk(system, childrenOf(system), { timeout, contents, key });
}

/**
 * A thread's answer to a `ThreadSnapshotSource`: the subtree of `root`, and then the actors that were spawned outside
 * any tree.
 */
export function snapshotFrom(root: Actor, request: SnapshotRequest): SnapshotWalk {
  const { system } = root;
  const isStray = (actor: Actor): boolean =>
    actor !== root && !system.started.has(actor) && actor.cold?.address === undefined;
  return new SnapshotWalk(system, [root, ...childrenOf(system).filter(isStray)], request);
}

/**
 * The most actors that are described without yielding. A larger system is walked in time slices, between others' turns.
 */
const AT_ONCE = 1000;

/** Takes one snapshot. */
export class SnapshotWalk extends Pending<Snapshot> implements Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  private readonly found: ActorSnapshot[] = [];
  /** Actors of other threads that are in no tree. Every proxy for one thread reports the same ones. */
  private readonly strays = new Map<string, ActorSnapshot>();
  /** Each describes one actor a step. It grows as parents are found, so that a deep tree needs no deep stack. */
  private readonly walks: Iterator<void>[];
  private readonly unanswered = new Set<Draft>();
  private deadline: Timed | undefined = undefined;

  constructor(
    system: Kernel,
    roots: readonly Actor[],
    private readonly request: SnapshotRequest,
  ) {
    super(system.host);
    this.walks = [this.walk(roots, this.found)];
    this.advance(false);
  }

  get description(): string {
    return "a snapshot";
  }

  run(): void {
    this.advance(true);
  }

  /** `host.proceed` may be called only within a turn, so the first batch, run by the constructor, skips it. */
  private advance(inTurn: boolean): void {
    for (let steps = 0; this.walks.length > 0; steps++) {
      if (steps >= AT_ONCE && !(inTurn && this.host.proceed())) return this.host.schedule(this);
      const walk = this.walks.pop()!;
      if (!walk.next().done) this.walks.push(walk);
    }
    if (this.unanswered.size === 0) this.finish();
    else this.deadline = this.host.timers.after(this.request.timeout, () => this.finish());
  }

  private *walk(actors: readonly Actor[], into: ActorSnapshot[]): Generator<void> {
    for (const actor of actors) {
      if (actor.alive) into.push(this.complete(describeActor(actor, undefined, actor.parent !== undefined), actor));
      yield;
    }
  }

  /** A supervisor's listed children, and then any other actor that cannot outlive it. */
  private *walkChildren(parent: Actor, into: ActorSnapshot[]): Generator<void> {
    const hooks = parent.cold?.hooks;
    const declared = new Set(hooks?.entries);
    for (const child of [...(hooks?.children?.values() ?? [])]) {
      const actor = child.entry.address.actor;
      const draft = describeActor(actor, child, !declared.has(child.entry));
      into.push(actor === undefined ? draft : this.complete(draft, actor));
      yield;
    }
    if (hooks?.children === undefined) return yield* this.walk(childrenOf(parent), into);
    for (const actor of childrenOf(parent)) {
      // A temporary child is forgotten before it has finished stopping.
      const address = actor.cold?.address;
      const listed = address?.childId !== undefined && hooks.children.has(address.childId);
      if (listed) yield;
      else yield* this.walk([actor], into);
    }
  }

  private complete(draft: Draft, actor: Actor): Draft {
    const { contents } = this.request;
    if (contents === true || (contents && contents.id === actor.id && contents.thread === threadId)) {
      draft.contents = contentsOf(actor);
    }
    const cluster = clusterSources.get(actor)?.();
    if (cluster !== undefined) draft.cluster = cluster;
    const source = sources.get(actor);
    const sample = entitySources.get(actor)?.(this.request.key);
    if (source !== undefined) void this.ask(source, draft);
    else if (sample !== undefined) this.addEntities(draft, sample);
    else if (actor.cold?.lastChild !== undefined || actor.cold?.hooks?.children?.size) {
      this.walks.push(this.walkChildren(actor, (draft.children = [])));
    }
    return draft;
  }

  private addEntities(draft: Draft, { entities, shown }: EntitySample): void {
    draft.role = "supervisor";
    draft.entities = entities;
    draft.children = shown.map(({ key, address, status, restarts }) => {
      const { actor } = address;
      const child = { ...describeActor(actor, { entry: { address }, status, restarts }, true), key };
      return actor === undefined ? child : this.complete(child, actor);
    });
  }

  private async ask(source: ThreadSnapshotSource, draft: Draft): Promise<void> {
    this.unanswered.add(draft);
    // With half the time, a thread that waits for a stuck thread of its own still answers this one.
    const request = { ...this.request, timeout: this.request.timeout / 2 };
    const answer = await (async () => source(request))().catch(() => undefined);
    if (this.settled) return;
    this.unanswered.delete(draft);
    const [real, ...strays] = answer?.actors ?? [];
    if (real?.name === draft.name) mergeRemote(draft, real);
    else markUnresponsive(draft);
    for (const stray of strays) this.strays.set(`${stray.pid}/${stray.thread}/${stray.id}`, stray);
    if (this.unanswered.size === 0 && this.walks.length === 0) this.finish();
  }

  private finish(): void {
    if (this.deadline !== undefined) this.host.timers.cancel(this.deadline);
    this.unanswered.forEach(markUnresponsive);
    this.resolve({ actors: this.found.concat([...this.strays.values()]) });
  }
}

/** The real actor replaces its proxy, but keeps the restart history, and the mail and links on this thread. */
function mergeRemote(draft: Draft, real: ActorSnapshot): void {
  const { dynamic, restarts, lastCrash } = draft;
  const mailboxSize = draft.mailboxSize + real.mailboxSize;
  const links = [...draft.links, ...real.links];
  Object.assign(draft, real, { dynamic, restarts, lastCrash, mailboxSize, links });
}

/** A thread that is starting or stopping is not expected to answer. */
function markUnresponsive(draft: Draft): void {
  if (draft.status !== "running") return;
  draft.status = "unresponsive";
  draft.waitingFor = undefined;
}
