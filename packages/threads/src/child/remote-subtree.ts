import { Address, targetOf, ForwardingAddress, RUNNING } from "#core";
import type { Actor, BlockedSend, Call, RefTarget, Kernel, Observer } from "#core";
import { childrenOfRef, LateHandle, type Children, type RemoteTarget } from "#remote";
import { TroupeError, type AnyRef } from "troupe";
import { meshOf } from "../mesh/mesh.js";
import type { Rules } from "../mesh/transfer.js";

/**
 * A subtree that runs on another thread. Its children are unknown until it first starts, so until then any id gets an
 * address, which can be given to siblings. `connect` checks those ids.
 */
export class RemoteSubtree {
  private readonly addresses = new Map<string, RemoteAddress>();
  private readonly children: Children;
  private readonly table: Record<string, AnyRef> = Object.create(null) as Record<string, AnyRef>;
  private address: Address | undefined = undefined;
  private proxy: Actor | undefined = undefined;
  private refClass: string | undefined = undefined;
  private withoutMethods: LateHandle[] = [];

  constructor(
    private readonly system: Kernel,
    private readonly path: string,
    readonly rules: Rules,
  ) {
    this.children = new Proxy(this.table, {
      get: (table, id: string) =>
        this.refClass === undefined && typeof id === "string" && id !== "then" ? this.addressOf(id).ref : table[id],
    });
  }

  /** The actor on this thread that the subtree's children depend on. */
  get server(): Actor | undefined {
    return this.address?.server ?? this.proxy;
  }

  createRef(target: RefTarget): AnyRef {
    if (target instanceof Address) {
      this.address ??= target;
      target.copyToHold = (message, pending) => this.copyToHold(target, message, pending);
    }
    const ref = new LateHandle(target, this.children);
    if (this.refClass === undefined) this.withoutMethods.push(ref);
    else LateHandle.addMethods(ref, this.refClass);
    return ref;
  }

  copyToHold(
    to: RefTarget,
    message: unknown,
    pending: Call | BlockedSend | undefined,
  ): { message: unknown } | undefined {
    return meshOf(this.system).node.copyToHold(this.rules, to, message, pending);
  }

  /** Joins the addresses below to those of a new instance. Throws if one that was asked for does not exist. */
  connect(remote: RemoteTarget, proxy: Actor): void {
    const children = childrenOfRef(remote.ref);
    for (const id of this.addresses.keys()) {
      if (Object.hasOwn(children, id)) continue;
      const text = `${this.path} has no child "${id}"; its children are: ${Object.keys(children).join(", ") || "none"}`;
      throw new TroupeError("not-found", text, { actor: this.path });
    }
    this.proxy = proxy;
    this.refClass = remote.descriptor.face;
    for (const ref of this.withoutMethods.splice(0)) LateHandle.addMethods(ref, this.refClass);
    for (const [id, child] of Object.entries(children)) {
      const address = this.addressOf(id);
      // Puts the keys in start order, whichever was asked for first.
      delete this.table[id];
      this.table[id] = address.ref;
      address.connect(targetOf(child) as RemoteTarget, proxy);
    }
  }

  disconnect(reason: unknown): void {
    for (const address of this.addresses.values()) address.disconnect(reason);
  }

  /** No instance is to come. */
  close(): void {
    for (const address of this.addresses.values()) address.close();
  }

  private addressOf(id: string): RemoteAddress {
    let address = this.addresses.get(id);
    if (address !== undefined) return address;
    this.addresses.set(id, (address = new RemoteAddress(this.system, `${this.path}/${id}`, this)));
    if (this.address !== undefined) this.address.nested = [...this.addresses.values()];
    return address;
  }
}

/** The address of a child within a subtree on another thread. It outlasts that thread, and holds mail meanwhile. */
class RemoteAddress extends ForwardingAddress implements Observer {
  private readonly subtree: RemoteSubtree;
  private connection: { readonly address: RemoteTarget; readonly proxy: Actor } | undefined = undefined;
  private tracking = false;

  constructor(
    system: Kernel,
    path: string,
    private readonly parentSubtree: RemoteSubtree,
  ) {
    super(system, path, undefined);
    this.subtree = new RemoteSubtree(system, path, parentSubtree.rules);
    this.ref = this.subtree.createRef(this);
  }

  override get server(): Actor | undefined {
    return this.parentSubtree.server;
  }

  override get parentActor(): Actor | undefined {
    return this.connection?.proxy ?? this.parentSubtree.server;
  }

  connect(address: RemoteTarget, proxy: Actor): void {
    this.subtree.connect(address, proxy);
    address.ref = this.ref;
    address.parent = proxy.parent;
    this.connection = { address, proxy };
    this.track();
    this.open();
  }

  disconnect(reason: unknown): void {
    this.subtree.disconnect(reason);
    this.connection?.address.unobserve(this);
    this.connection = undefined;
    if (this.tracking) this.down(reason);
  }

  down(reason: unknown): void {
    const address = this.connection?.address;
    this.tracking = false;
    this.announceEnd(address?.exitRecord, reason);
    if (address?.alive) this.track();
  }

  override observe(observer: Observer): void {
    super.observe(observer);
    this.trackIfRestarted();
  }

  override attach(peer: RefTarget): void {
    super.attach(peer);
    this.trackIfRestarted();
  }

  protected get destination(): RemoteTarget | undefined {
    return this.connection?.address;
  }

  protected override get receiver(): RemoteTarget | undefined {
    return this.connection !== undefined && this.connection.proxy.status <= RUNNING
      ? this.connection.address
      : undefined;
  }

  /** A child that was stopped for good may have been started again since. If it has not, its thread says so. */
  private trackIfRestarted(): void {
    if (this.connection?.address.route() !== undefined) this.track();
  }

  private track(): void {
    if (this.tracking) return;
    this.tracking = true;
    this.connection?.address.observe(this);
  }
}
