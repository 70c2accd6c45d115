import {
  redactSnapshot,
  Actor,
  Call,
  targetOf,
  crash,
  Deferred,
  beginExit,
  DOOMED,
  kill,
  members,
  ExitMessage,
  isCast,
  STOPPING,
  undelivered,
  setSnapshotSource,
} from "#core";
import type { RefTarget, ExitRecord, Kernel, Observer, BlockedSend, Sender, SnapshotRequest } from "#core";
import type { RemoteTarget } from "#remote";
import type { AnyRef, ChildOptions, Operation, Snapshot } from "troupe";
import { meshOf } from "../mesh/mesh.js";
import type { StartRequest } from "../thread/protocol.js";
import { LOAD_TIMEOUT, threadFor, type ThreadChild, type Thread } from "../thread/thread.js";
import { ThreadError } from "./error.js";
import { Feeder } from "./feeder.js";
import { RemoteLoad } from "./load.js";
import type { ThreadSettings } from "./options.js";
import type { RemoteSubtree } from "./remote-subtree.js";
import { takeBack, type Unbegun } from "./unbegun.js";

/** How long a thread gets to notice a kill, before it counts as stuck. */
const KILL_GRACE = 1000;

/** What every instance of one child is made from. */
export interface ThreadChildConfig {
  readonly settings: ThreadSettings;
  readonly startRequest: Omit<StartRequest, "above">;
  readonly args: readonly unknown[];
  readonly subtree: RemoteSubtree;
  /** Adds the options that the module has set to the spec, for the supervisor to read. */
  mergeOptions(options: ChildOptions): void;
}

/**
 * What a supervisor has in place of a child on another thread. It has the child's identity, passes everything on, and
 * dies with the child's reason: after its thread has ended, if no other child runs there.
 */
export class ThreadProxy extends Actor implements ThreadChild, Observer {
  /** Undefined while the module loads. Until then this is an ordinary actor, whose mailbox is not read. */
  private remote: RemoteTarget | undefined = undefined;
  private thread: Thread | undefined = undefined;
  /** Resolves with the exit reason when the real actor has exited, failed to start, or been given up as stuck. */
  private readonly exitReason: Deferred<unknown>;
  private remoteExit: ExitRecord | undefined = undefined;
  private stuck = false;
  private leaving = false;
  private load: RemoteLoad | undefined = undefined;
  /** Only with `keep`, and until the mail has been sent on ahead of a stop request. */
  private feeder: Feeder | undefined = undefined;

  constructor(
    system: Kernel,
    options: ChildOptions,
    label: string,
    private readonly config: ThreadChildConfig,
  ) {
    super(system, options, label);
    this.exitReason = new Deferred(system.host, "its thread");
    this.setHooks({ state: undefined, requestStop: (reason) => beginExit(this, reason, "signalled") });
  }

  override get exitRecord(): ExitRecord {
    return this.remoteExit ?? this;
  }

  /** For a pool that routes by load. It is tracked from the first time that it is asked for. */
  get remoteLoad(): number {
    return (this.load ??= new RemoteLoad(this, this.thread!.peer)).value + this.mailbox.size;
  }

  *runProxy(): Operation<void> {
    const { settings, startRequest, args } = this.config;
    const mesh = meshOf(this.system);
    const thread = (this.thread = threadFor(mesh, settings, this.name));
    const deadline = this.system.host.timers.after(this.loadTimeout, () => this.loadTimedOut());
    this.addFinalizer({ release: () => this.released(thread) });
    const start = thread.start(this, { ...startRequest, above: mesh.aboveChild(this) }, args);
    start.whenSettled(() => {
      this.system.host.timers.cancel(deadline);
      if (!start.failed) this.ready();
      else if (this.remote === undefined) this.fail(thread.failure ?? start.outcome);
    });
    try {
      yield* this.exitReason;
    } finally {
      this.system.host.timers.cancel(deadline);
      if (this.remote !== undefined && !this.exitReason.settled) {
        this.kill();
        yield* this.exitReason;
      }
      this.leaving = true;
      if (thread.leave(this, this.stuck || !this.exitReason.settled)) yield* thread.ended;
    }
    const reason = this.exitReason.outcome;
    const { crashed } = this.system.reporter;
    if (this.remote !== undefined && crashed.has(this.remote)) crashed.add(this);
    const failed = this.remote === undefined || reason === thread.failure;
    beginExit(this, reason, failed ? "threw" : (this.remoteExit?.exitKind ?? "signalled"));
  }

  spawned(ref: AnyRef, options: ChildOptions): void {
    const remote = targetOf(ref) as RemoteTarget;
    const { names } = this.system;
    // Other threads know the name by this proxy's descriptor. It is registered again below, with the real actor's.
    if (this.settings.register !== undefined && this.status < DOOMED) names.unregister(this.settings.register.key);
    this.config.mergeOptions(options);
    this.remote = remote;
    try {
      this.config.subtree.connect(remote, this);
    } catch (error) {
      crash(this, error);
    }
    remote.node.adopt(remote, this);
    remote.observe(this);
    setSnapshotSource(this, (request) => this.fetchSnapshot(request));
    for (const other of [...members(this.links)]) if (remote.node.remoteOf(other) === undefined) remote.attach(other);
    this.forwardMailbox(remote);
    if (this.settings.mailbox?.keep) {
      this.mailbox.adopt(this, this.settings.mailbox);
      this.feeder = new Feeder(this, this.thread!.peer, (message, sender) => this.forward(remote, message, sender));
    }
    try {
      const { register } = this.settings;
      if (register !== undefined && this.status < DOOMED)
        names.register(register.key, this.ensureCold.address?.ref ?? this.ref, this);
    } catch (error) {
      crash(this, error);
    }
  }

  takeBack(mail: Unbegun): void {
    takeBack(this, this.thread!.peer, mail);
  }

  /** The real actor has died. */
  down(reason: unknown): void {
    if (this.exitReason.settled) return;
    if (this.status < DOOMED) this.remoteExit = this.remote?.exitRecord;
    // An actor's own crash has been reported by its thread.
    if (reason !== undefined && reason === this.thread?.failure) return this.fail(reason);
    this.finish(reason);
  }

  override deliver(message: unknown, sender: Sender): boolean {
    const { remote, feeder } = this;
    if (remote === undefined) return this.hold(message, sender);
    if (this.status >= STOPPING && isCast(message, sender)) return undelivered(this, message, sender, "dead");
    if (feeder === undefined) return this.forward(remote, message, sender);
    const accepted = feeder.pass(message, sender) ?? this.hold(message, sender);
    feeder.offered();
    return accepted;
  }

  override offer(blockedSend: BlockedSend): void {
    if (this.remote === undefined || this.feeder !== undefined) {
      super.offer(blockedSend);
      const { settled, message } = blockedSend;
      if (!settled) Object.assign(blockedSend, this.config.subtree.copyToHold(this, message, blockedSend));
      return;
    }
    this.load?.sent(undefined);
    this.remote.offer(blockedSend);
  }

  override signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    if (this.remote === undefined) super.signal(from, reason, linked);
    else this.remote.signal(from, reason, linked);
  }

  override requestStop(from: RefTarget | undefined, reason: unknown): void {
    if (this.remote === undefined) return super.requestStop(from, reason);
    if (this.feeder?.finishesMail && this.status < STOPPING) {
      this.feeder = undefined;
      this.forwardMailbox(this.remote);
    }
    this.beginStopping();
    this.remote.requestStop(from, reason);
  }

  override kill(): void {
    const { remote, thread } = this;
    if (this.leaving) return void thread?.leave(this, true);
    if (remote === undefined || thread === undefined) return kill(this);
    this.beginStopping();
    remote.kill();
    const ping = thread.peer.ask("ping", [], KILL_GRACE);
    ping.whenSettled(() => {
      if (!ping.failed || this.exitReason.settled || !thread.peer.usable) return;
      this.stuck = true;
      this.finish("killed");
    });
  }

  override attach(other: RefTarget): void {
    if (this.remote === undefined) super.attach(other);
    else this.remote.attach(other);
  }

  override detach(other: RefTarget): void {
    if (this.remote === undefined) super.detach(other);
    else this.remote.detach(other);
  }

  override linkBroke(other: RefTarget, reason: unknown): void {
    // A link to a third thread is held here only if it was made while the module loaded.
    if (this.remote === undefined || this.remote.node.remoteOf(other) !== undefined) super.linkBroke(other, reason);
    else this.remote.linkBroke(other);
  }

  /** A `startTimeout` that was given covers the loading too, and `Start` sees to it. */
  private get loadTimeout(): number {
    return this.config.startRequest.options.startTimeout === undefined ? LOAD_TIMEOUT : Infinity;
  }

  private forward(remote: RemoteTarget, message: unknown, sender: Sender): boolean {
    this.load?.sent(sender);
    return remote.deliver(message, sender);
  }

  /** Puts a copy in this proxy's own mailbox. */
  private hold(message: unknown, sender: Sender): boolean {
    if (this.status >= DOOMED) return super.deliver(message, sender);
    const copy = this.config.subtree.copyToHold(this, message, sender instanceof Call ? sender : undefined);
    return copy !== undefined && super.deliver(copy.message, sender);
  }

  private loadTimedOut(): void {
    if (this.remote !== undefined) return;
    this.stuck = true;
    this.fail(
      new ThreadError("bad-module", `${this.config.startRequest.module} did not load within ${LOAD_TIMEOUT} ms`),
    );
  }

  private fail(error: unknown): void {
    if (this.status < DOOMED && !this.exitReason.settled) this.system.reporter.crash(this, error);
    this.finish(error);
  }

  /** From here on, the child's addresses hold its mail. */
  private finish(reason: unknown): void {
    if (!this.exitReason.resolve(reason)) return;
    this.beginStopping();
    this.config.subtree.disconnect(reason);
  }

  private forwardMailbox(remote: RemoteTarget): void {
    for (const letter of this.mailbox) {
      const { message, sender, urgent } = letter;
      if (urgent && message instanceof ExitMessage) {
        remote.signal(message.from && targetOf(message.from), message.reason, sender !== undefined);
      }
    }
    this.mailbox.drain(
      (message, sender) => remote.deliver(message, sender),
      (blockedSend) => remote.offer(blockedSend),
    );
  }

  /** Runs at its death, even if its cleanup was abandoned. */
  private released(thread: Thread): void {
    this.finish(this.reason);
    thread.leave(this, true);
    if (this.cold?.address === undefined) this.config.subtree.close();
    this.thread = undefined;
  }

  private async fetchSnapshot(request: SnapshotRequest): Promise<Snapshot> {
    const snapshot = await this.thread!.survey(this.ref, request);
    return redactSnapshot(this.system.reporter, snapshot);
  }
}
