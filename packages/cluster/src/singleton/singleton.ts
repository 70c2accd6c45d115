import { Behavior, childSpec, outcome, type ChildRef } from "#behaviors";
import {
  checkFunction,
  checkName,
  checkOptions,
  beginExit,
  Handle,
  invalid,
  show,
  Spec,
  Start,
  Stop,
  typedSpec,
} from "#core";
import {
  RUNNING,
  undelivered,
  type Actor,
  type Kernel,
  type Plan,
  type BlockedSend,
  type Sender,
  type Timed,
} from "#core";
import type { AnyRef, ChildSpec, Name, Operation } from "troupe";
import type { Child } from "troupe/behaviors";
import { isOutage, Lease, WORKING_SHARE, type LeaseListener } from "../node/lease.js";
import type { LocalNode } from "../node/local-node.js";
import { checkPeriod } from "../node/options.js";
import { ClusterHandle, type ClusterRef, type SingletonRef } from "../node/ref.js";
import { checkLabel, tokenOf } from "../transport/names.js";
import type { SingletonAddress } from "./address.js";
import { RivalCheck } from "./rival-check.js";

/** The settings of `singleton`. An unknown option is refused. */
export interface SingletonOptions {
  /**
   * Milliseconds that the lease lasts without a renewal, and so about how long a failover takes. 10000 by default, and
   * 30000 if the leases are replicated, so as to outlast an election among the servers.
   */
  readonly leaseTimeout?: number | undefined;
}

/**
 * Describes a child that runs on just one of the nodes that have it. Where the lease is won, `describe` is given a
 * fencing token that is higher than any before it. The child's ref passes mail to the instance, wherever that runs. If
 * the instance ends by itself, the lease is given up and this child exits with the same reason.
 *
 * @example
 * const scheduler = await system.start(singleton(cluster, schedulerName, (token) => Scheduler(token)));
 * await scheduler.call("token");
 */
export function singleton<R extends AnyRef, C extends Child>(
  cluster: Pick<ClusterRef, "addressOf">,
  name: Name<R>,
  describe: (token: number) => C & (ChildRef<C> extends R ? unknown : ChildSpec<R>),
  options: SingletonOptions = {},
): ChildSpec<SingletonRef<R>> {
  const localNode = ClusterHandle.localNodeOf("a singleton's cluster", cluster);
  const key = checkLabel("a singleton's name", checkName(name));
  checkFunction("what describes a singleton, as in (token) => Scheduler(token),", describe);
  checkOptions("a singleton's options", options, ["leaseTimeout"]);
  const length = checkPeriod("leaseTimeout", options.leaseTimeout ?? (localNode.replicated ? 30_000 : 10_000));
  return typedSpec(new SingletonSpec({ localNode, key, describe, length }));
}

interface SingletonConfig {
  readonly localNode: LocalNode;
  readonly key: string;
  readonly describe: (token: number) => unknown;
  readonly length: number;
}

class SingletonSpec extends Spec {
  constructor(private readonly config: SingletonConfig) {
    // Like a supervisor, it leaves the deadline to its child.
    super("singleton", { stopTimeout: Infinity });
  }

  plan(system: Kernel): Plan {
    const { config } = this;
    if (system !== config.localNode.system)
      throw invalid("a singleton's cluster", "a node of its own system", config.key);
    return { createRef: (target) => new Handle(target), body: (actor) => new SingletonHost(actor, config).run() };
  }
}

/** The fractions of a lease after which its instance is asked to stop, is killed, and has its cleanup abandoned. */
const ASK = WORKING_SHARE;
const KILL = 0.8;
const ABANDON = 0.9;

/** Contends for a singleton's lease on one node, and runs the instance while it has it. */
class SingletonHost extends Behavior implements LeaseListener {
  readonly state = undefined;
  private readonly lease: Lease;
  private readonly address: SingletonAddress;
  private readonly rivals: RivalCheck;
  private instance: Actor | undefined = undefined;
  /** The token of the latest instance. Each is used once. */
  private token = 0;
  /** Whether the instance is being ended because the lease is lost, which is no failure of its own. */
  private leaseLost = false;
  private deadlines: Timed[] = [];

  constructor(
    actor: Actor,
    private readonly config: SingletonConfig,
  ) {
    super(actor);
    const { localNode, key, length } = config;
    const holder = `${localNode.incarnation}/${actor.id}`;
    this.lease = new Lease(actor.system.host, localNode.store, `singleton.${tokenOf(key)}`, holder, length, this);
    this.address = localNode.addressOf(key);
    this.rivals = new RivalCheck(localNode, this.address, this.lease, length);
    actor.addInterceptor((message, sender) => this.address.deliver(message, sender));
    // Runs even after a kill, and only when the instance is dead.
    actor.addFinalizer({ release: () => void this.retire() });
  }

  offer(blockedSend: BlockedSend): void {
    this.address.offer(blockedSend);
  }

  held(token: number, since: number): void {
    const { actor, instance } = this;
    if (instance !== undefined) {
      // A stop cannot be called off, so a late renewal gives it no more time.
      if (token === this.token && !this.leaseLost) this.arm(instance, since);
      return;
    }
    if (token === this.token || actor.status > RUNNING) return;
    // If the answer was long in coming, the next renewal tells whether the lease is still good.
    if (actor.system.host.now() >= since + ASK * this.config.length) return;
    if (!this.rivals.passed(token, since)) return;
    try {
      this.startInstance(token, since);
    } catch (error) {
      this.stop(error, "threw");
    }
  }

  lost(): void {
    this.markLeaseLost("is killed: another node has its lease");
    this.instance?.kill();
  }

  failed(error: unknown): void {
    if (!isOutage(error)) this.warn(`cannot reach its lease: ${show(error)}`, error);
  }

  protected init(): void {
    this.address.contenders.add(this.lease);
    this.lease.poll();
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): void {
    undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(): void {}

  /** The lease is renewed for as long as the instance takes to stop. */
  protected *terminate(): Operation<void> {
    const { actor, instance } = this;
    if (instance !== undefined) yield* this.stopInstance(instance);
    yield* outcome(actor, this.retire());
  }

  private startInstance(token: number, since: number): void {
    const { actor, config } = this;
    const spec = childSpec(`the singleton "${config.key}"`, config.describe(token)).with({ name: config.key });
    const start = new Start(actor.system, spec, spec.plan(actor.system, config.key), actor);
    if (start.failed) throw start.outcome;
    const instance = (this.instance = start.actor);
    this.token = token;
    this.leaseLost = false;
    this.arm(instance, since);
    instance.observe({ down: (reason) => this.ended(instance, reason) });
    start.whenSettled(() => start.failed || config.localNode.host(this.address, instance, token));
  }

  private stopInstance(instance: Actor): Stop {
    if (this.address.own?.target === instance) this.config.localNode.withdraw(this.address, this.token);
    return new Stop(instance, this.actor, "shutdown");
  }

  /** These act within their timers, which fire before any actor runs again after a pause of the process. */
  private arm(instance: Actor, since: number): void {
    const { host } = this.actor.system;
    const at = (fraction: number, act: () => void): Timed =>
      host.timers.after(since + fraction * this.config.length - host.now(), act);
    this.disarm();
    this.deadlines = [
      at(ASK, () => {
        this.markLeaseLost("is stopping: its lease could not be renewed");
        this.stopInstance(instance);
      }),
      at(KILL, () => instance.kill()),
      at(ABANDON, () => instance.kill()),
    ];
  }

  private disarm(): void {
    for (const deadline of this.deadlines.splice(0)) this.actor.system.host.timers.cancel(deadline);
  }

  private markLeaseLost(why: string): void {
    if (this.instance === undefined || this.leaseLost) return;
    this.leaseLost = true;
    this.warn(why, undefined);
  }

  private ended(instance: Actor, reason: unknown): void {
    this.disarm();
    this.instance = undefined;
    if (this.address.own?.target === instance) this.address.own = undefined;
    if (this.actor.status > RUNNING) return;
    if (this.leaseLost) void this.releaseLease(this.token);
    // The instance has logged its own crash.
    else beginExit(this.actor, reason, instance.exitKind ?? "signalled");
  }

  private retire(): Promise<void> {
    this.address.contenders.delete(this.lease);
    this.lease.close();
    this.rivals.cancel();
    return this.releaseLease();
  }

  private async releaseLease(token?: number): Promise<void> {
    const { localNode, key } = this.config;
    if (!(await this.lease.release(token))) return;
    for (const peer of localNode.mesh.peers) peer.tell("vacant", key);
    for (const contender of this.address.contenders) contender.poll();
  }

  private warn(text: string, error: unknown): void {
    this.actor.system.reporter.failure("warn", this.actor, error, () => `the singleton "${this.config.key}" ${text}`);
  }
}
