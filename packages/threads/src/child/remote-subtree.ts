import { Address, targetOf, ForwardingAddress, RUNNING } from "#core";
import type { Actor, RefTarget, Kernel, Observer } from "#core";
import { childrenOfRef, LateHandle, type Children, type RemoteTarget } from "#remote";
import { TroupeError, type AnyRef } from "troupe";

/**
 * A place in a tree whose shape only another thread knows. Until it has first run, any child that is asked for is taken
 * on trust, so that its address can be given to siblings.
 */
export class RemoteSubtree {
  private readonly addresses = new Map<string, RemoteAddress>();
  private readonly children: Children;
  private readonly table: Record<string, AnyRef> = Object.create(null) as Record<string, AnyRef>;
  private address: Address | undefined = undefined;
  private proxy: Actor | undefined = undefined;
  private known: string | undefined = undefined;
  private withoutMethods: LateHandle[] = [];

  constructor(
    private readonly system: Kernel,
    private readonly path: string,
  ) {
    this.children = new Proxy(this.table, {
      get: (table, id: string) =>
        this.known === undefined && typeof id === "string" && id !== "then" ? this.addressOf(id).ref : table[id],
    });
  }

  /** The actor on this thread that the place's children depend on. */
  get server(): Actor | undefined {
    return this.address?.server ?? this.proxy;
  }

  createRef(cell: RefTarget): AnyRef {
    if (cell instanceof Address) this.address ??= cell;
    const ref = new LateHandle(cell, this.children);
    if (this.known === undefined) this.withoutMethods.push(ref);
    else LateHandle.addMethods(ref, this.known);
    return ref;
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
    this.known = remote.descriptor.face;
    for (const ref of this.withoutMethods.splice(0)) LateHandle.addMethods(ref, this.known);
    for (const [id, child] of Object.entries(children)) {
      const addressOf = this.addressOf(id);
      // Puts the keys in start order, whichever was asked for first.
      delete this.table[id];
      this.table[id] = addressOf.ref;
      addressOf.connect(targetOf(child) as RemoteTarget, proxy);
    }
  }

  disconnect(reason: unknown): void {
    for (const addressOf of this.addresses.values()) addressOf.disconnect(reason);
  }

  /** No instance is to come. */
  close(): void {
    for (const addressOf of this.addresses.values()) addressOf.close();
  }

  private addressOf(id: string): RemoteAddress {
    let addressOf = this.addresses.get(id);
    if (addressOf !== undefined) return addressOf;
    this.addresses.set(id, (addressOf = new RemoteAddress(this.system, `${this.path}/${id}`, this)));
    if (this.address !== undefined) this.address.nested = [...this.addresses.values()];
    return addressOf;
  }
}

/** The address of a child within a subtree on another thread. It outlasts that thread, and holds mail meanwhile. */
class RemoteAddress extends ForwardingAddress implements Observer {
  private readonly subtree: RemoteSubtree;
  private far: { readonly address: RemoteTarget; readonly proxy: Actor } | undefined = undefined;
  private tracking = false;

  constructor(
    system: Kernel,
    path: string,
    private readonly above: RemoteSubtree,
  ) {
    super(system, path, undefined);
    this.subtree = new RemoteSubtree(system, path);
    this.ref = this.subtree.createRef(this);
  }

  override get server(): Actor | undefined {
    return this.above.server;
  }

  override get parentActor(): Actor | undefined {
    return this.far?.proxy ?? this.above.server;
  }

  connect(address: RemoteTarget, proxy: Actor): void {
    this.subtree.connect(address, proxy);
    address.ref = this.ref;
    this.far = { address, proxy };
    this.track();
    this.open();
  }

  disconnect(reason: unknown): void {
    this.subtree.disconnect(reason);
    this.far?.address.unobserve(this);
    this.far = undefined;
    if (this.tracking) this.down(reason);
  }

  down(reason: unknown): void {
    const address = this.far?.address;
    this.tracking = false;
    this.announceEnd(address?.exitRecord, reason);
    if (address?.alive) this.track();
  }

  override observe(observer: Observer): void {
    super.observe(observer);
    this.revive();
  }

  override attach(peer: RefTarget): void {
    super.attach(peer);
    this.revive();
  }

  protected get destination(): RemoteTarget | undefined {
    return this.far?.address;
  }

  protected override get receiver(): RemoteTarget | undefined {
    return this.far !== undefined && this.far.proxy.status <= RUNNING ? this.far.address : undefined;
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
