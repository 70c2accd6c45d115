import { Behavior } from "#behaviors";
import { Deferred, DOOMED, show, Spec, undelivered, type Actor, type Kernel, type Plan, type Sender } from "#core";
import { TroupeError } from "troupe";
import type { Backend, Bus, BusListener } from "../transport/bus.js";
import { tokenOf } from "../transport/names.js";
import { Lease, type LeaseListener } from "./lease.js";
import { LocalNode } from "./local-node.js";
import type { Settings } from "./options.js";
import { ClusterHandle } from "./ref.js";

/** How long a stop waits for a server that may be gone. */
const LEAVE_TIMEOUT = 2000;

export class NodeSpec extends Spec {
  constructor(
    private readonly settings: Settings,
    private readonly backend: Backend,
  ) {
    // A start may have to wait for the lease of an earlier incarnation to expire.
    super("cluster", { startTimeout: 2 * settings.nodeTimeout + 20_000 });
  }

  plan(system: Kernel): Plan {
    const { settings, backend } = this;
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
  private leaving = false;

  constructor(
    actor: Actor,
    private readonly localNode: LocalNode,
    private readonly backend: Backend,
  ) {
    super(actor);
    this.nameLeased = new Deferred(actor.system.host, "the lease on its name");
    actor.addInterceptor((message, sender) => localNode.groups.serve(actor, message, sender));
    actor.addFinalizer({ release: () => this.released() });
  }

  arrived(packet: Uint8Array): void {
    this.localNode.mesh.receive(packet);
  }

  disconnected(): void {
    if (this.leaving) return;
    this.actor.system.reporter.failure("warn", this.actor, undefined, () => `${this.label} has lost its connection`);
    this.localNode.mesh.disconnect();
  }

  reconnected(): void {
    if (this.leaving || !this.lease?.token) return;
    this.lease.poll();
    this.localNode.enter(this.bus!, this.lease.token);
  }

  troubled(error: unknown): void {
    this.actor.system.reporter.failure("warn", this.actor, error, () => `${this.label} met ${show(error)}`);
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
    const text = `${this.label} cannot take the lease on its name: ${show(error)}`;
    this.nameLeased.reject(
      error instanceof TroupeError ? error : new TroupeError("noconnection", text, { cause: error }),
    );
  }

  protected async init(): Promise<void> {
    const { incarnation, settings, system } = this.localNode;
    const bus = await this.backend.connect(incarnation, this);
    if (this.actor.status >= DOOMED) return bus.close();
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

  protected terminate(): Deferred<void> {
    const { host } = this.actor.system;
    this.leaving = true;
    for (const peer of this.localNode.mesh.peers) peer.flush();
    this.localNode.mesh.disconnect();
    this.lease!.close();
    const done = new Deferred<void>(host, "the server to hear that it is leaving");
    const timer = host.timers.after(LEAVE_TIMEOUT, () => done.resolve());
    this.actor.addFinalizer({ release: () => host.timers.cancel(timer) });
    void Promise.allSettled([this.lease!.release(), this.bus!.flush()]).then(() => done.resolve());
    return done;
  }

  private get label(): string {
    return `node "${this.localNode.settings.name}"`;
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

/** A lost connection is logged once, not at each step that it fails. */
export function isOutage(error: unknown): boolean {
  return error instanceof TroupeError && error.code === "noconnection";
}
