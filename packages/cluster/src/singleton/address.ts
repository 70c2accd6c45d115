import { ForwardingAddress, Handle } from "#core";
import type { RefTarget, Kernel, Observer } from "#core";

/** A singleton's address on one node. Like a child's address, it holds mail while it knows of no instance. */
export class SingletonAddress extends ForwardingAddress implements Observer {
  /** This node's own instance, which it tells each node that comes up about. */
  own: { readonly token: number; readonly target: RefTarget } | undefined = undefined;
  /** This node's contenders, to be told when the lease has been given up. */
  readonly contenders = new Set<{ poll(): void }>();
  private target: RefTarget | undefined = undefined;
  private token = 0;

  constructor(system: Kernel, key: string) {
    super(system, key, undefined);
    this.ref = new Handle(this);
  }

  override get alive(): boolean {
    return this.target !== undefined || super.alive;
  }

  /** Of two instances, the one with the higher token is the singleton. */
  point(target: RefTarget, token: number): void {
    if (this.target !== undefined) {
      if (token <= this.token) return;
      this.target.unobserve(this);
      this.down("noconnection");
    }
    this.target = target;
    this.token = token;
    target.observe(this);
    if (this.target !== undefined) this.open();
  }

  down(reason: unknown): void {
    const exitRecord = this.target?.exitRecord;
    this.target = undefined;
    this.announceEnd(exitRecord?.exitKind === undefined ? undefined : exitRecord, reason);
  }

  protected get destination(): RefTarget | undefined {
    return this.target;
  }
}
