import { clearInterval, clearTimeout, setInterval, setTimeout } from "node:timers";
import { MessageChannel, Worker } from "node:worker_threads";
import { DEFAULT_TIMEOUT, Deferred, show, type Pending, type Timed } from "#core";
import type { Peer } from "#remote";
import type { AnyRef, ChildOptions } from "troupe";
import { ThreadError } from "../child/error.js";
import type { ThreadSettings } from "../child/options.js";
import type { ThreadMesh } from "../mesh/mesh.js";
import type { PortSession } from "../mesh/port.js";
import { beatPeriod, Heartbeat } from "./heartbeat.js";
import { forwardLine } from "./log.js";
import type { Boot, StartRequest } from "./protocol.js";

/** The built file, also when a test runner has loaded this one from its source. */
const WORKER = new URL("../../../../dist/threads/src/worker.js", import.meta.url);
/** A worker inherits Node's options, and one whose main module is a file is refused under `--input-type`. */
const MAIN = new URL(`data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(WORKER.href)}`)}`);

/** Booting, and loading a module, may take this long whatever the watchdog's deadline is. */
export const LOAD_TIMEOUT = 30_000;

/** A thread cannot be ended within a native call, such as `execSync`. After this long it counts as dead anyway. */
const TERMINATE_GRACE = 2000;

/** A child that runs on a thread. */
export interface ThreadChild {
  readonly id: number;
  readonly name: string;
  /** Its actor exists, and has not taken a step yet. */
  spawned(ref: AnyRef, options: ChildOptions): void;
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
      .set("uncaught", (peer, origin: string, error: unknown) => threads.get(peer)?.uncaught(origin, error));
  }
  const known = running.get(settings);
  if (known?.open) return known;
  const thread = new Thread(mesh, settings, `thread "${settings.name ?? child}"`);
  if (!settings.isShared) return thread;
  running.set(settings, thread);
  thread.ended.whenSettled(() => running.get(settings) === thread && running.delete(settings));
  return thread;
}

/** A worker thread, as its parent sees it. It ends when its last child leaves. */
export class Thread {
  readonly peer: Peer;
  /** Is settled once the worker is gone, and its actors' deaths have been announced. */
  readonly ended: Deferred<void>;
  /** Why it ended, if nobody wanted it to. */
  failure: ThreadError | undefined = undefined;
  private readonly worker: Worker;
  private readonly session: PortSession;
  private readonly heartbeat = new Heartbeat();
  private readonly children = new Map<number, ThreadChild>();
  private readonly watchdogTimer: NodeJS.Timeout;
  private terminateTimer: NodeJS.Timeout | undefined = undefined;
  private closing: Timed | undefined = undefined;
  /** The worker's own account of its last uncaught error, which keeps more than Node's. */
  private lastUncaught: { origin: string; error: unknown } | undefined = undefined;
  private fatal: { error: unknown } | undefined = undefined;
  private level: string;
  private beats = 0;
  private silence = 0;

  constructor(
    private readonly mesh: ThreadMesh,
    private readonly settings: ThreadSettings,
    private readonly name: string,
  ) {
    const { host, reporter, log } = mesh.system;
    const { watchdog, heapLimit, buffer } = settings;
    const { port1, port2: port } = new MessageChannel();
    const incarnation = mesh.nextIncarnation(buffer);
    const levels = { level: (this.level = log.level), levels: { ...log.levels.values } };
    const workerData: Boot = { incarnation, port, heartbeat: this.heartbeat.memory, watchdog, log: levels };
    const resourceLimits = heapLimit === Infinity ? undefined : { maxOldGenerationSizeMb: heapLimit };
    this.worker = new Worker(MAIN, { workerData, transferList: [port], resourceLimits });
    this.worker.on("error", (error) => (this.fatal ??= { error })).on("exit", (code) => this.exited(code));
    const { threadId } = this.worker;
    this.ended = new Deferred(host, `${name} to end`);
    this.session = mesh.addChild(incarnation, name, port1);
    this.session.onClose = () => this.terminate();
    this.session.onLine = (line) => {
      this.heartbeat.lineTaken();
      forwardLine(reporter, line, threadId);
    };
    this.peer = this.session.peer;
    this.watchdogTimer = setInterval(() => this.checkHeartbeat(), beatPeriod(watchdog));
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

  spawned(id: number, ref: AnyRef, options: ChildOptions): void {
    const child = this.children.get(id);
    if (child === undefined) ref.kill();
    else child.spawned(ref, options);
  }

  uncaught(origin: string, error: unknown): void {
    this.lastUncaught = { origin, error };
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
    if (this.terminateTimer !== undefined || this.ended.settled) return;
    void this.worker.terminate();
    this.terminateTimer = setTimeout(() => this.exited(1), TERMINATE_GRACE);
  }

  /** The watchdog. It counts its own checks rather than time, so that a pause of the whole process ends no thread. */
  private checkHeartbeat(): void {
    const { level } = this.mesh.system.log;
    if (level !== this.level) this.peer.tell("level", (this.level = level));
    const { watchdog } = this.settings;
    const { beats } = this.heartbeat;
    this.silence = beats === this.beats ? this.silence + beatPeriod(watchdog) : 0;
    this.beats = beats;
    if (this.silence <= (this.heartbeat.loading ? Math.max(watchdog, LOAD_TIMEOUT) : watchdog)) return;
    const { name: actor, inStep } = this.heartbeat.lastActor ?? {};
    const where =
      actor === undefined ? "" : inStep ? ` in ${actor}` : ` in async code; the last actor to run was ${actor}`;
    this.failure ??= new ThreadError("stuck", `${this.name} was stuck for over ${watchdog} ms${where}`, { actor });
    this.terminate();
  }

  private exited(exitCode: number): void {
    if (this.ended.settled) return;
    clearInterval(this.watchdogTimer);
    if (this.closing !== undefined) this.mesh.system.host.timers.cancel(this.closing);
    this.session.drain();
    if (this.closing === undefined) this.failure ??= this.diagnose(exitCode);
    this.mesh.died(this.peer.incarnation, this.failure ?? "noconnection");
    clearTimeout(this.terminateTimer);
    this.ended.resolve();
  }

  private diagnose(exitCode: number): ThreadError {
    const { name, fatal, lastUncaught } = this;
    if (fatal === undefined) return new ThreadError("exit", `${name} exited with the code ${exitCode}`, { exitCode });
    if ((fatal.error as { code?: unknown } | undefined)?.code === "ERR_WORKER_OUT_OF_MEMORY") {
      return new ThreadError("heap-limit", `${name} ran out of heap`, { actor: this.heartbeat.lastActor?.name });
    }
    const cause = (lastUncaught ?? fatal).error;
    return lastUncaught?.origin === "unhandledRejection"
      ? new ThreadError("unhandled-rejection", `${name} died of an unhandled rejection: ${show(cause)}`, { cause })
      : new ThreadError("throw", `${name} died of an uncaught exception: ${show(cause)}`, { cause });
  }
}
