// Kills, stops, signals and watches of a key's address, which go to the key's owner as its mail does.
import type { EntityAddress, EntityTable } from "#behaviors";
import { Call, Deferred, exited, ForwardingAddress, stop, targetOf, type RefTarget } from "#core";
import type { Future, TroupeError } from "troupe";

export const CONTROLS = ["kill", "stop", "signal", "watch"] as const;

export class Control {
  constructor(
    readonly kind: (typeof CONTROLS)[number],
    readonly args: readonly unknown[] = [],
  ) {}
}

/** How long a kill, a stop or a signal waits for an owner, beyond the time that a stop is given. */
const OWNER_TIMEOUT = 30_000;

function send(to: EntityAddress, control: Control, timeout: number): Call {
  const call = new Call(to, undefined, control.kind).limit(timeout);
  to.deliver(control, call);
  return call;
}

/** Stands for the instance of a key that does not run on this node. */
export class RemoteInstance extends ForwardingAddress {
  protected readonly destination = undefined;

  constructor(private readonly address: EntityAddress) {
    super(address.system, address.name, undefined);
  }

  override kill(): void {
    send(this.address, new Control("kill"), OWNER_TIMEOUT);
  }

  override signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    send(this.address, new Control("signal", [from?.ref, reason, linked]), OWNER_TIMEOUT);
  }

  override requestStop(from: RefTarget | undefined, reason: unknown): void {
    void this.stop(from, reason, Infinity);
  }

  override stop(from: RefTarget | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    const call = send(this.address, new Control("stop", [from?.ref, reason, timeout]), OWNER_TIMEOUT + (timeout ?? 0));
    call.whenSettled(() => stopped.resolve());
    return stopped;
  }
}

/** Both ends of the controls on one node. A watch is a call that is answered when an instance of its key ends. */
export class Controls {
  /** This node's own watch for each key that is watched or linked here. */
  private readonly asked = new Map<string, Call>();
  /** The watches, from any node, on keys that this one serves. */
  private readonly served = new Map<string, Set<Call>>();

  constructor(private readonly table: EntityTable) {}

  watchChanged(key: string): void {
    const { table, asked } = this;
    const earlier = asked.get(key);
    asked.delete(key);
    earlier?.reject("cancelled");
    if (!table.watches.has(key)) return;
    const to = table.addressOf(key);
    const call = new Call(to, undefined, "watch");
    asked.set(key, call);
    call.whenSettled(() => {
      if (asked.get(key) !== call) return;
      const { code, cause } = call.outcome as TroupeError;
      // In a turn of its own, since an observer may watch again at once.
      const run = (): void => {
        if (asked.get(key) === call) table.watches.announce(key, undefined, code === "exited" ? cause : "noconnection");
      };
      table.system.host.schedule({ queued: false, nextInQueue: undefined, run });
    });
    to.deliver(new Control("watch"), call);
  }

  /** Carries a control out, for a key that this node serves. */
  apply({ key, actor }: EntityAddress, { kind, args: [ref, reason, last] }: Control, call: Call): void {
    if (kind === "watch") return this.watch(key, call);
    const from = ref === undefined ? undefined : targetOf(ref);
    if (kind === "stop" && actor !== undefined) {
      const stopped = stop(actor, from, reason, typeof last === "number" ? last : undefined);
      return void stopped.then(() => call.resolve(undefined));
    }
    if (kind === "kill") actor?.kill();
    if (kind === "signal") actor?.signal(from, reason, last === true);
    call.resolve(undefined);
  }

  /** The answer is an error, because an error can carry any reason across. */
  instanceEnded(key: string, reason: unknown): void {
    const error = Object.assign(exited(key, reason), { code: "exited" });
    for (const call of [...(this.served.get(key) ?? [])]) call.reject(error);
  }

  /** Takes out the watches on the keys that this node no longer serves. */
  takeWatches(isServed: (key: string) => boolean): [key: string, call: Call][] {
    return [...this.served].flatMap(([key, calls]) =>
      !isServed(key) && this.served.delete(key) ? Array.from(calls, (call): [string, Call] => [key, call]) : [],
    );
  }

  private watch(key: string, call: Call): void {
    const calls = this.served.get(key) ?? new Set();
    this.served.set(key, calls.add(call));
    call.whenSettled(
      () => calls.delete(call) && calls.size === 0 && this.served.get(key) === calls && this.served.delete(key),
    );
  }
}
