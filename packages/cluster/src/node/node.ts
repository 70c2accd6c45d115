import { Behavior } from "#behaviors";
import {
  Deferred,
  DOOMED,
  setClusterSource,
  show,
  Sleep,
  Spec,
  undelivered,
  type Actor,
  type Kernel,
  type Plan,
  type Sender,
} from "#core";
import { TroupeError, type ChildOptions, type Operation } from "troupe";
import type { Backend, Bus, BusListener } from "../transport/bus.js";
import { tokenOf } from "../transport/names.js";
import { natsBackend } from "../transport/nats.js";
import { isOutage, isPermanent, Lease, type LeaseListener } from "./lease.js";
import { LocalNode } from "./local-node.js";
import type { Settings } from "./options.js";
import { ClusterHandle } from "./ref.js";

/** How long a stop waits for the last mail, and then for a server that may be gone. */
const LEAVE_TIMEOUT = 2000;
const LEAVE_POLL = 5;
/** Between two attempts to connect at a start. */
const RETRY_DELAY = 250;
/** What a start keeps of its time for one more attempt, so that it can fail with a cause and not just time out. */
const LAST_ATTEMPT = 6000;

/** How a simulation connects its nodes, in place of NATS. */
interface ClusterStandIn {
  backendFor(system: Kernel, settings: Settings): Backend;
}

export class NodeSpec extends Spec {
  constructor(
    private readonly settings: Settings,
    /** By default NATS, or what a simulation puts in its place. */
    private readonly backend?: Backend,
  ) {
    // A start may have to wait for the lease of an earlier incarnation to expire.
    super("cluster", { startTimeout: 2 * settings.nodeTimeout + 20_000 });
  }

  plan(system: Kernel): Plan {
    const { settings } = this;
    const simulated = system.host.standIns?.cluster as ClusterStandIn | undefined;
    const backend = this.backend ?? simulated?.backendFor(system, settings) ?? natsBackend(settings);
    const localNode = new LocalNode(system, `${tokenOf(settings.name)}.${backend.unique()}`, settings);
    return {
      createRef: (target) => new ClusterHandle(target, localNode),
      body: (actor) => new Connection(actor, localNode, backend).run(),
      nested: localNode.addresses,
    };
  }
}

/** The child that holds a node's connection, and the lease on its name. */
class Connection extends Behavior implements BusListener, LeaseListener {
  readonly state = undefined;
  private bus: Bus | undefined = undefined;
  private lease: Lease | undefined = undefined;
  private readonly nameLeased: Deferred<void>;
  /** From then on, a failure ends the start. */
  private readonly giveUpAt: number;
  private leaving = false;

  constructor(
    actor: Actor,
    private readonly localNode: LocalNode,
    private readonly backend: Backend,
  ) {
    super(actor);
    this.nameLeased = new Deferred(actor.system.host, "the lease on its name");
    const { startTimeout = Infinity }: ChildOptions = actor.settings;
    this.giveUpAt = actor.system.host.now() + startTimeout - Math.min(startTimeout / 3, LAST_ATTEMPT);
    actor.addInterceptor((message, sender) => localNode.groups.serve(actor, message, sender));
    actor.addFinalizer({ release: () => this.released() });
    const { mesh, settings } = localNode;
    setClusterSource(actor, () => ({
      node: settings.name,
      connected: mesh.isConnected,
      nodes: [...mesh.up.keys()].sort(),
    }));
  }

  arrived(packet: Uint8Array): void {
    this.localNode.mesh.receive(packet);
  }

  disconnected(why = "has lost its connection"): void {
    if (!this.leaving) this.warn(why, undefined);
    this.localNode.mesh.flush();
    this.localNode.mesh.disconnect();
  }

  reconnected(): void {
    if (this.leaving || !this.lease?.token) return;
    this.lease.poll();
    this.localNode.enter(this.bus!, this.lease.token);
  }

  troubled(error: unknown): void {
    this.warn(`met ${show(error)}`, error);
  }

  closed(error: unknown): void {
    if (!this.nameLeased.reject(error)) this.stop(error, "threw");
  }

  held(token: number): void {
    if (this.nameLeased.resolve()) this.localNode.enter(this.bus!, token);
  }

  lost(): void {
    this.closed(this.duplicateError("has lost the lease on its name: another node took it, or the store was emptied"));
  }

  contested(): void {
    this.closed(this.duplicateError("is running already. Give each node its own name"));
  }

  failed(error: unknown): void {
    if (this.nameLeased.settled) return void (isOutage(error) || this.troubled(error));
    if (this.mayRetry(error)) return;
    const text = `${this.label} cannot take the lease on its name: ${show(error)}`;
    this.nameLeased.reject(isPermanent(error) ? error : new TroupeError("noconnection", text, { cause: error }));
  }

  protected async init(): Promise<void> {
    const { incarnation, settings, system } = this.localNode;
    let bus: Bus | undefined;
    for (let attempt = 1; bus === undefined; attempt++) {
      try {
        bus = await this.backend.connect(incarnation, this);
      } catch (error) {
        if (!this.mayRetry(error)) throw error;
        if (attempt === 1) this.warn(`goes on trying to start: ${show(error)}`, error);
        await new Sleep(system.host, RETRY_DELAY);
      }
      if (this.actor.status >= DOOMED) return bus?.close();
    }
    this.bus = bus;
    this.lease = new Lease(system.host, bus, `node.${tokenOf(settings.name)}`, incarnation, settings.nodeTimeout, this);
    this.lease.poll();
    await this.nameLeased;
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): void {
    undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(): void {}

  protected *terminate(): Operation<void> {
    const { host } = this.actor.system;
    this.leaving = true;
    const { localNode } = this;
    const until = host.now() + LEAVE_TIMEOUT;
    while ((!localNode.mesh.flush() || localNode.awaitsSingletons) && host.now() < until) {
      yield* new Sleep(host, LEAVE_POLL);
    }
    localNode.mesh.flush();
    localNode.mesh.disconnect();
    this.lease!.close();
    const done = new Deferred<void>(host, "the server to hear that it is leaving");
    const timer = host.timers.after(LEAVE_TIMEOUT, () => done.resolve());
    this.actor.addFinalizer({ release: () => host.timers.cancel(timer) });
    void Promise.allSettled([this.lease!.release(), this.bus!.flush()]).then(() => done.resolve());
    yield* done;
  }

  private get label(): string {
    return `node "${this.localNode.settings.name}"`;
  }

  private mayRetry(error: unknown): boolean {
    return !isPermanent(error) && this.actor.status < DOOMED && this.actor.system.host.now() < this.giveUpAt;
  }

  private warn(text: string, error: unknown): void {
    this.actor.system.reporter.failure("warn", this.actor, error, () => `${this.label} ${text}`);
  }

  private duplicateError(text: string): TroupeError {
    return new TroupeError("duplicate", `${this.label} ${text}`, { actor: this.actor.name });
  }

  /** Runs even after a kill or a failed start, which skip `terminate`. */
  private released(): void {
    this.leaving = true;
    this.lease?.close();
    this.localNode.leave(this.actor.cold?.address?.isExpected ?? false);
    this.bus?.close();
  }
}
