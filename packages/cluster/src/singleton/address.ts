import { Address, Deferred, Handle, stop } from "#core";
import type { Cell, Kernel, Observer, Put, Sender } from "#core";
import type { Future } from "troupe";

/** One node's way to a singleton. Like a child's address, it holds mail while it knows of no instance. */
export class SingletonAddress extends Address implements Observer {
  /** This node's own instance, which it tells each node that comes up about. */
  own: { readonly token: number; readonly cell: Cell } | undefined = undefined;
  /** This node's contenders, to be told when the lease has been given up. */
  readonly contenders = new Set<{ poll(): void }>();
  private target: Cell | undefined = undefined;
  private token = 0;

  constructor(system: Kernel, key: string) {
    super(system, key, undefined);
    this.ref = new Handle(this);
  }

  override get alive(): boolean {
    return this.target !== undefined || super.alive;
  }

  /** Of two instances, the one with the higher token is the singleton. */
  point(cell: Cell, token: number): void {
    if (this.target !== undefined) {
      if (token <= this.token) return;
      this.target.unobserve(this);
      this.down("noconnection");
    }
    this.target = cell;
    this.token = token;
    cell.observe(this);
    if (this.target !== undefined) this.open();
  }

  down(reason: unknown): void {
    const fate = this.target?.fate;
    this.target = undefined;
    this.announceEnd(fate?.ending === undefined ? undefined : fate, reason);
  }

  override deliver(message: unknown, sender: Sender): boolean {
    return this.target === undefined ? super.deliver(message, sender) : this.target.deliver(message, sender);
  }

  override offer(put: Put): void {
    if (this.target === undefined) super.offer(put);
    else this.target.offer(put);
  }

  override signal(from: Cell | undefined, reason: unknown, linked: boolean): void {
    this.target?.signal(from, reason, linked);
  }

  override kill(): void {
    this.target?.kill();
  }

  override requestStop(from: Cell | undefined, reason: unknown): void {
    this.target?.requestStop(from, reason);
  }

  override stop(from: Cell | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    if (this.target !== undefined) return stop(this.target, from, reason, timeout);
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    stopped.resolve();
    return stopped;
  }
}
