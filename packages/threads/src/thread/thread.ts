import { clearInterval, setInterval } from "node:timers";
import { DEFAULT_TIMEOUT, Deferred, show, type Pending, type SnapshotRequest, type Timed } from "#core";
import type { Peer } from "#remote";
import { unowned, type AnyRef, type ChildOptions, type Snapshot } from "troupe";
import { ThreadError } from "../child/error.js";
import type { ThreadSettings } from "../child/options.js";
import { takeBack, type Unbegun } from "../child/unbegun.js";
import type { ThreadMesh } from "../mesh/mesh.js";
import type { Session } from "../mesh/session.js";
import { launchProcess } from "../runner/child-process.js";
import type { Ending, Runner } from "../runner/runner.js";
import { launchThread } from "../runner/worker-thread.js";
import { beatPeriod, type Vitals } from "./heartbeat.js";
import { forwardLine } from "./log.js";
import type { Boot, StartRequest } from "./protocol.js";

/** Booting, and loading a module, may take this long whatever the watchdog's deadline is. */
export const LOAD_TIMEOUT = 30_000;

/** A child that runs on a thread. */
export interface ThreadChild {
  readonly id: number;
  readonly name: string;
  /** Its actor exists, and has not taken a step yet. */
  spawned(ref: AnyRef, options: ChildOptions): void;
  /** Its actor has died without beginning this. */
  takeBack(mail: Unbegun): void;
}

const threads = new WeakMap<Peer, Thread>();
const shared = new WeakMap<ThreadMesh, Map<ThreadSettings, Thread>>();

/** The thread for a child: a new one, or a shared one that is running. */
export function threadFor(mesh: ThreadMesh, settings: ThreadSettings, child: string): Thread {
  let running = shared.get(mesh);
  if (running === undefined) {
    shared.set(mesh, (running = new Map()));
    mesh.node.services
      .set("spawned", (peer, id: number, ref: AnyRef, given: ChildOptions) =>
        threads.get(peer)?.spawned(id, ref, given),
      )
      .set("unbegun", (peer, id: number, mail: Unbegun) => threads.get(peer)?.unbegun(id, mail))
      .set("uncaught", (peer, origin?: string, error?: unknown) => threads.get(peer)?.uncaught(origin, error));
  }
  const known = running.get(settings);
  if (known?.open) return known;
  const name = `${settings.isProcess ? "process" : "thread"} "${settings.name ?? child}"`;
  const thread = unowned(() => new Thread(mesh, settings, name));
  if (!settings.isShared) return thread;
  running.set(settings, thread);
  thread.ended.whenSettled(() => running.get(settings) === thread && running.delete(settings));
  return thread;
}

/** A worker, on a thread or in a process, as its parent sees it. It ends when its last child leaves. */
export class Thread {
  readonly peer: Peer;
  /** Is settled once the worker is gone, and its actors' deaths have been announced. */
  readonly ended: Deferred<void>;
  /** Why it ended, if nobody wanted it to. */
  failure: ThreadError | undefined = undefined;
  readonly runner: Runner;
  private readonly session: Session;
  private readonly children = new Map<number, ThreadChild>();
  private readonly watchdogTimer: NodeJS.Timeout | undefined;
  private gone = false;
  private closing: Timed | undefined = undefined;
  /** The worker's own account of its last uncaught error, which keeps more than Node's. */
  private lastUncaught: { origin: string; error: unknown } | undefined = undefined;
  private level: string;
  private beats = 0;
  private silence = 0;

  constructor(
    private readonly mesh: ThreadMesh,
    private readonly settings: ThreadSettings,
    private readonly name: string,
  ) {
    const { host, reporter, log, propagator, containment } = mesh.system;
    const { isProcess, watchdog, buffer } = settings;
    const boot: Boot = {
      incarnation: mesh.nextIncarnation(isProcess, buffer),
      watchdog,
      log: { level: (this.level = log.level), levels: { ...log.levels.values } },
      context: propagator !== undefined,
      tracing: mesh.system.tracer?.worker,
      system: { contain: containment !== undefined },
    };
    const launch = mesh.launch ?? (isProcess ? launchProcess : launchThread);
    const runner = (this.runner = launch(boot, settings, (ending) => this.exited(ending)));
    this.ended = new Deferred(host, `${name} to end`);
    this.session = mesh.addChild(boot.incarnation, name, runner.channel);
    this.session.onClose = () => this.terminate();
    this.session.onLine = (line) => {
      runner.lineTaken?.();
      forwardLine(reporter, line, runner.logFields);
    };
    this.peer = this.session.peer;
    const { vitals } = runner;
    this.watchdogTimer = vitals && setInterval(() => this.checkHeartbeat(vitals), beatPeriod(watchdog));
    threads.set(this.peer, this);
  }

  /** Whether it can take another child. */
  get open(): boolean {
    return this.closing === undefined && !this.ended.settled;
  }

  /** Ends when the child is ready. The child must `leave` whatever happens. */
  start(child: ThreadChild, startRequest: StartRequest, args: readonly unknown[]): Pending<void> {
    this.children.set(child.id, child);
    return this.peer.ask("start", [child.id, startRequest, ...args], Infinity, false, 2);
  }

  /** Describes the subtree of `root`, and the worker's actors that are in no tree. */
  async survey(root: AnyRef, request: SnapshotRequest): Promise<Snapshot> {
    const snapshot = await this.peer.ask<Snapshot>("survey", [root, request], 2 * request.timeout);
    const { pid } = this.runner;
    const actors = pid === undefined ? [] : [...snapshot.actors];
    for (const actor of actors) {
      // What has an id already is in a process further down, with all that is below it.
      if (actor.pid === undefined) for (const child of Object.assign(actor, { pid }).children) actors.push(child);
    }
    return snapshot;
  }

  spawned(id: number, ref: AnyRef, options: ChildOptions): void {
    const child = this.children.get(id);
    if (child === undefined) ref.kill();
    else child.spawned(ref, options);
  }

  unbegun(id: number, mail: Unbegun): void {
    const child = this.children.get(id);
    if (child === undefined) takeBack(this.peer.target, this.peer, mail);
    else child.takeBack(mail);
  }

  /** With no `origin`, the worker has survived the last one. */
  uncaught(origin: string | undefined, error: unknown): void {
    this.lastUncaught = origin === undefined ? undefined : { origin, error };
  }

  /** Returns whether that was the last child. If so the thread ends: gracefully, or at once if it is `stuck`. */
  leave(child: ThreadChild, stuck: boolean): boolean {
    this.children.delete(child.id);
    if (this.children.size > 0 || this.ended.settled) return false;
    this.closing ??= this.mesh.system.host.timers.after(DEFAULT_TIMEOUT, () => this.terminate());
    if (stuck) this.terminate();
    else this.peer.tell("shutdown");
    return true;
  }

  private terminate(): void {
    if (!this.gone) this.runner.terminate();
  }

  /** The watchdog. It counts its own checks rather than time, so that a pause of the whole process ends no thread. */
  private checkHeartbeat({ beats, loading, lastActor }: Vitals): void {
    const { level } = this.mesh.system.log;
    if (level !== this.level) this.peer.tell("level", (this.level = level));
    const { watchdog } = this.settings;
    this.silence = beats === this.beats ? this.silence + beatPeriod(watchdog) : 0;
    this.beats = beats;
    if (this.silence <= (loading ? Math.max(watchdog, LOAD_TIMEOUT) : watchdog)) return;
    const { name: actor, inStep } = lastActor ?? {};
    const where =
      actor === undefined ? "" : inStep ? ` in ${actor}` : ` in async code; the last actor to run was ${actor}`;
    this.failure ??= new ThreadError("stuck", `${this.name} was stuck for over ${watchdog} ms${where}`, { actor });
    this.terminate();
  }

  private exited(ending: Ending): void {
    if (this.ended.settled) return;
    clearInterval(this.watchdogTimer);
    this.gone = true;
    if (this.closing !== undefined) this.mesh.system.host.timers.cancel(this.closing);
    this.session.drain();
    if (this.closing === undefined) this.failure ??= this.diagnose(ending);
    const reason = this.failure ?? "noconnection";
    this.mesh.died(this.peer.incarnation, reason);
    this.session.receipts.reportUnsent(ending.unsent ?? 0, reason);
    this.ended.resolve();
  }

  private diagnose({ exitCode, signal, outOfHeap, thrown, neverRan }: Ending): ThreadError {
    const { name, lastUncaught } = this;
    const actor = this.runner.vitals?.lastActor?.name;
    if (outOfHeap) return new ThreadError("heap-limit", `${name} ran out of heap`, { actor });
    if (signal !== undefined)
      return Object.assign(new ThreadError("exit", `${name} was ended by ${signal}`, { actor }), { signal });
    // A process keeps no error. It exits with 1, or with 7 if a handler of uncaught exceptions has thrown.
    const threw = thrown ?? (this.settings.isProcess && (exitCode === 1 || exitCode === 7) ? lastUncaught : undefined);
    if (threw === undefined) return new ThreadError("exit", `${name} exited with the code ${exitCode}`, { exitCode });
    const cause = (lastUncaught ?? threw).error;
    if (neverRan) return new ThreadError("throw", `${name} could not be started: ${show(cause)}`, { cause });
    return lastUncaught?.origin === "unhandledRejection"
      ? new ThreadError("unhandled-rejection", `${name} died of an unhandled rejection: ${show(cause)}`, { cause })
      : new ThreadError("throw", `${name} died of an uncaught exception: ${show(cause)}`, { cause });
  }
}
