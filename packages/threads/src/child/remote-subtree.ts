import { Address, cellOf, Deferred, RUNNING } from "#core";
import type { Actor, Cell, Kernel, Observer, Put, Sender } from "#core";
import { childrenOfRef, LateHandle, type Children, type RemoteCell } from "#remote";
import { TroupeError, type AnyRef, type Future } from "troupe";

/**
 * A place in a tree whose shape only another thread knows. Until it has first run, any child that is asked for is taken
 * on trust, so that its address can be given to siblings.
 */
export class Branch {
  private readonly relays = new Map<string, Relay>();
  private readonly children: Children;
  private readonly table: Record<string, AnyRef> = Object.create(null) as Record<string, AnyRef>;
  private address: Address | undefined = undefined;
  private standIn: Actor | undefined = undefined;
  private known: string | undefined = undefined;
  private undressed: LateHandle[] = [];

  constructor(
    private readonly system: Kernel,
    private readonly path: string,
  ) {
    this.children = new Proxy(this.table, {
      get: (table, id: string) =>
        this.known === undefined && typeof id === "string" && id !== "then" ? this.relay(id).ref : table[id],
    });
  }

  /** The actor on this thread that the place's children depend on. */
  get server(): Actor | undefined {
    return this.address?.server ?? this.standIn;
  }

  face(cell: Cell): AnyRef {
    if (cell instanceof Address) this.address ??= cell;
    const ref = new LateHandle(cell, this.children);
    if (this.known === undefined) this.undressed.push(ref);
    else LateHandle.dress(ref, this.known);
    return ref;
  }

  /** Joins the addresses below to those of a new instance. Throws if one that was asked for does not exist. */
  connect(remote: RemoteCell, standIn: Actor): void {
    const children = childrenOfRef(remote.ref);
    for (const id of this.relays.keys()) {
      if (Object.hasOwn(children, id)) continue;
      const text = `${this.path} has no child "${id}"; its children are: ${Object.keys(children).join(", ") || "none"}`;
      throw new TroupeError("not-found", text, { actor: this.path });
    }
    this.standIn = standIn;
    this.known = remote.descriptor.face;
    for (const ref of this.undressed.splice(0)) LateHandle.dress(ref, this.known);
    for (const [id, child] of Object.entries(children)) {
      const relay = this.relay(id);
      // Puts the keys in start order, whichever was asked for first.
      delete this.table[id];
      this.table[id] = relay.ref;
      relay.connect(cellOf(child) as RemoteCell, standIn);
    }
  }

  disconnect(reason: unknown): void {
    for (const relay of this.relays.values()) relay.disconnect(reason);
  }

  /** No instance is to come. */
  close(): void {
    for (const relay of this.relays.values()) relay.expect(false);
  }

  private relay(id: string): Relay {
    let relay = this.relays.get(id);
    if (relay !== undefined) return relay;
    this.relays.set(id, (relay = new Relay(this.system, `${this.path}/${id}`, this)));
    if (this.address !== undefined) this.address.nested = [...this.relays.values()];
    return relay;
  }
}

/** The address of a child within a subtree on another thread. It outlasts that thread, and holds mail meanwhile. */
class Relay extends Address implements Observer {
  private readonly branch: Branch;
  private far: { readonly address: RemoteCell; readonly standIn: Actor } | undefined = undefined;
  private tracking = false;

  constructor(
    system: Kernel,
    path: string,
    private readonly above: Branch,
  ) {
    super(system, path, undefined);
    this.branch = new Branch(system, path);
    this.ref = this.branch.face(this);
  }

  override get server(): Actor | undefined {
    return this.above.server;
  }

  connect(address: RemoteCell, standIn: Actor): void {
    this.branch.connect(address, standIn);
    address.ref = this.ref;
    this.far = { address, standIn };
    this.track();
    this.open();
  }

  disconnect(reason: unknown): void {
    this.branch.disconnect(reason);
    this.far?.address.unobserve(this);
    this.far = undefined;
    if (this.tracking) this.down(reason);
  }

  down(reason: unknown): void {
    const address = this.far?.address;
    this.tracking = false;
    this.announceEnd(address?.fate, reason);
    if (address?.alive) this.track();
  }

  override deliver(message: unknown, sender: Sender): boolean {
    return this.receiver?.deliver(message, sender) ?? super.deliver(message, sender);
  }

  override offer(put: Put): void {
    const { receiver } = this;
    if (receiver === undefined) super.offer(put);
    else receiver.offer(put);
  }

  override observe(observer: Observer): void {
    super.observe(observer);
    this.revive();
  }

  override attach(peer: Cell): void {
    super.attach(peer);
    this.revive();
  }

  override signal(from: Cell | undefined, reason: unknown, linked: boolean): void {
    this.far?.address.signal(from, reason, linked);
  }

  override kill(): void {
    this.far?.address.kill();
  }

  override requestStop(from: Cell | undefined, reason: unknown): void {
    this.far?.address.requestStop(from, reason);
  }

  override stop(from: Cell | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    if (this.far !== undefined) return this.far.address.stop(from, reason, timeout);
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    stopped.resolve();
    return stopped;
  }

  private get receiver(): RemoteCell | undefined {
    return this.far !== undefined && this.far.standIn.status <= RUNNING ? this.far.address : undefined;
  }

  /** A child that was stopped for good may have been started again since. If it has not, its thread says so. */
  private revive(): void {
    if (this.far?.address.route() !== undefined) this.track();
  }

  private track(): void {
    if (this.tracking) return;
    this.tracking = true;
    this.far?.address.observe(this);
  }
}
