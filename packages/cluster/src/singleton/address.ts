import { Call, ForwardingAddress, Handle, isOrderly } from "#core";
import type { RefTarget, Kernel, Observer, Sender } from "#core";
import type { TroupeError } from "troupe";

/**
 * A singleton's address on one node. Like a child's address, it holds mail while it knows of no instance. A call that
 * an instance never began, because it was stopping or its node was leaving, goes to the next one.
 */
export class SingletonAddress extends ForwardingAddress implements Observer {
  /** This node's own instance, which it tells each node that comes up about. */
  own: { readonly token: number; readonly target: RefTarget } | undefined = undefined;
  /** This node's contenders, to be told when the lease has been given up. */
  readonly contenders = new Set<{ poll(): void }>();
  /** How many calls have come this way and are not settled. */
  unanswered = 0;
  /** What delivers each call that has come back. They are older than the mail that is held, so they go first. */
  private readonly returned: (() => void)[] = [];
  private target: RefTarget | undefined = undefined;
  private token = 0;
  /** Whether the instance is known to be stopping. It still gets signals, and no more mail. */
  private stopping = false;

  constructor(
    system: Kernel,
    key: string,
    private readonly isConnected: () => boolean,
  ) {
    super(system, key, undefined);
    this.ref = new Handle(this);
  }

  override get alive(): boolean {
    return this.target !== undefined || super.alive;
  }

  /** Whether an instance is known to run, on any node. */
  get occupied(): boolean {
    return this.target !== undefined;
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
    this.stopping = false;
    target.observe(this);
    if (this.target === undefined) return;
    this.deliverReturned();
    this.open();
  }

  /** The instance with this token is about to stop. */
  holdMail(token: number): void {
    if (token === this.token) this.stopping = true;
  }

  override deliver(message: unknown, sender: Sender): boolean {
    if (sender instanceof Call) this.follow(message, sender);
    return super.deliver(message, sender);
  }

  /** A supervisor closes addresses as it begins to stop. This one serves for as long as its node is in the cluster. */
  override close(): void {
    if (this.isConnected()) return;
    super.close();
    this.deliverReturned();
  }

  down(reason: unknown): void {
    const exitRecord = this.target?.exitRecord;
    this.target = undefined;
    this.announceEnd(exitRecord?.exitKind === undefined ? undefined : exitRecord, reason);
  }

  protected get destination(): RefTarget | undefined {
    return this.target;
  }

  protected override get receiver(): RefTarget | undefined {
    return this.stopping ? undefined : this.target;
  }

  private follow(message: unknown, call: Call): void {
    if (call.redeliver === undefined) {
      this.unanswered++;
      call.whenSettled(() => this.unanswered--);
    }
    const target = this.receiver;
    const { propagator } = this.system;
    const context = propagator?.current();
    call.redeliver = (error) => {
      if (target === undefined || !this.isExpected || !isHandOver(error)) return false;
      // An instance that lives on, such as a pool, may have passed the call to an actor that does not.
      if (this.receiver === target && error.actor !== target.name) return false;
      const again = (): void => void this.deliver(message, call);
      this.returned.push(propagator === undefined ? again : () => propagator.run(context, again));
      if (this.receiver !== undefined && this.receiver !== target) this.deliverReturned();
      return true;
    };
  }

  private deliverReturned(): void {
    for (const deliver of this.returned.splice(0)) deliver();
  }
}

/** Mail that was waiting when an instance crashed fails, as it does for any child. */
function isHandOver({ code, cause }: TroupeError): boolean {
  return code === "noproc" || code === "noconnection" || (code === "exited" && isOrderly(cause));
}
