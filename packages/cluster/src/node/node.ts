import { Behavior } from "#behaviors";
import { Deferred, DOOMED, show, Spec, undelivered, type Actor, type Kernel, type Plan, type Sender } from "#core";
import { TroupeError } from "troupe";
import type { Backend, Bus, BusListener } from "../transport/bus.js";
import { Lease, type LeaseListener } from "./lease.js";
import { LocalNode } from "./local-node.js";
import { tokenOf } from "../transport/names.js";
import type { Settings } from "./options.js";
import { ClusterHandle } from "./ref.js";

/** How long a stop waits for a server that may be gone. */
const FAREWELL = 2000;

export class NodeSpec extends Spec {
  constructor(
    private readonly settings: Settings,
    private readonly backend: Backend,
  ) {
    // A start may have to outwait the lease of an earlier life.
    super("cluster", { startTimeout: 2 * settings.nodeTimeout + 20_000 });
  }

  plan(system: Kernel): Plan {
    const { settings, backend } = this;
    const member = new LocalNode(system, `${tokenOf(settings.name)}.${backend.unique()}`, settings);
    return {
      createRef: (cell) => new ClusterHandle(cell, member),
      body: (actor) => new Connection(actor, member, backend).run(),
      nested: member.addresses,
    };
  }
}

/** The child that holds a node's connection, and the lease on its name. */
class Connection extends Behavior implements BusListener, LeaseListener {
  readonly state = undefined;
  private bus: Bus | undefined = undefined;
  private lease: Lease | undefined = undefined;
  private readonly named: Deferred<void>;
  private leaving = false;

  constructor(
    actor: Actor,
    private readonly member: LocalNode,
    private readonly backend: Backend,
  ) {
    super(actor);
    this.named = new Deferred(actor.system.host, "the lease on its name");
    actor.addInterceptor((message, sender) => member.groups.serve(actor, message, sender));
    actor.addFinalizer({ release: () => this.released() });
  }

  arrived(packet: Uint8Array): void {
    this.member.mesh.receive(packet);
  }

  disconnected(): void {
    if (this.leaving) return;
    this.actor.system.reporter.failure("warn", this.actor, undefined, () => `${this.label} has lost its connection`);
    this.member.mesh.disconnect();
  }

  reconnected(): void {
    if (this.leaving || !this.lease?.token) return;
    this.lease.poll();
    this.member.enter(this.bus!, this.lease.token);
  }

  troubled(error: unknown): void {
    this.actor.system.reporter.failure("warn", this.actor, error, () => `${this.label} met ${show(error)}`);
  }

  closed(error: unknown): void {
    if (!this.named.reject(error)) this.stop(error, "threw");
  }

  held(token: number): void {
    if (this.named.resolve()) this.member.enter(this.bus!, token);
  }

  lost(): void {
    this.closed(this.refusal("has lost the lease on its name: another node took it, or the store was emptied"));
  }

  contested(): void {
    this.closed(this.refusal("is running already. Give each node its own name"));
  }

  failed(error: unknown): void {
    if (this.named.settled) return void (isOutage(error) || this.troubled(error));
    const text = `${this.label} cannot take the lease on its name: ${show(error)}`;
    this.named.reject(error instanceof TroupeError ? error : new TroupeError("noconnection", text, { cause: error }));
  }

  protected async init(): Promise<void> {
    const { incarnation, settings, system } = this.member;
    const bus = await this.backend.connect(incarnation, this);
    if (this.actor.status >= DOOMED) return bus.close();
    this.bus = bus;
    this.lease = new Lease(system.host, bus, `node.${tokenOf(settings.name)}`, incarnation, settings.nodeTimeout, this);
    this.lease.poll();
    await this.named;
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): void {
    undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(): void {}

  protected terminate(): Deferred<void> {
    const { host } = this.actor.system;
    this.leaving = true;
    for (const peer of this.member.mesh.peers) peer.flush();
    this.member.mesh.disconnect();
    this.lease!.close();
    const done = new Deferred<void>(host, "the server to hear that it is leaving");
    const timer = host.timers.after(FAREWELL, () => done.resolve());
    this.actor.addFinalizer({ release: () => host.timers.cancel(timer) });
    void Promise.allSettled([this.lease!.release(), this.bus!.flush()]).then(() => done.resolve());
    return done;
  }

  private get label(): string {
    return `node "${this.member.settings.name}"`;
  }

  private refusal(text: string): TroupeError {
    return new TroupeError("duplicate", `${this.label} ${text}`, { actor: this.actor.name });
  }

  /** Runs even after a kill or a failed start, which skip `terminate`. */
  private released(): void {
    this.leaving = true;
    this.lease?.close();
    this.member.leave(this.actor.cold?.address?.isExpected ?? false);
    this.bus?.close();
  }
}

/** A lost connection is logged once, not at each step that it fails. */
export function isOutage(error: unknown): boolean {
  return error instanceof TroupeError && error.code === "noconnection";
}
