import { Call, Handle, invalid, RefTarget, type BlockedSend, type Kernel, type Sender } from "#core";
import { TroupeError } from "troupe";

/** Every message between two ports is the request `[VERSION, kind, ...arguments]`. */
const VERSION = 1;

export type Serve = (call: Call, kind: unknown, args: unknown[]) => void;

/** Where one start of a set takes requests from other nodes. They find it under an exposed name, as any ref. */
export class Port extends RefTarget {
  private open = true;

  constructor(
    system: Kernel,
    readonly name: string,
    private readonly serve: Serve,
  ) {
    super();
    Object.assign(this, { system, id: system.nextId++, links: undefined, observers: undefined });
    this.setRef(new Handle(this));
  }

  get alive(): boolean {
    return this.open;
  }

  get actor(): undefined {
    return undefined;
  }

  override get unwrapsMail(): boolean {
    return true;
  }

  deliver(message: unknown, call: Sender): boolean {
    if (!(call instanceof Call)) return false;
    if (!this.open) return !refuse(call);
    try {
      const [version, kind, ...args] = Array.isArray(message) ? (message as unknown[]) : [];
      if (version !== VERSION) throw invalid(`the version of a message to ${this.name}`, `${VERSION}`, version);
      this.serve(call, kind, args);
    } catch (error) {
      call.reject(error);
    }
    return true;
  }

  offer(send: BlockedSend): void {
    send.resolve(false);
  }

  signal(): void {}

  kill(): void {}

  requestStop(): void {}

  close(): void {
    this.open = false;
    this.announce("shutdown");
  }
}

/** Sends a request to another node's port, with `call` for its answer. */
export function post(port: RefTarget, call: Call, kind: string, ...args: unknown[]): boolean {
  return port.deliver([VERSION, kind, ...args], call);
}

/** A request of the set's own. It has no caller, whoever's stack it is made on. */
export function ask(port: RefTarget, timeout: number, kind: string, ...args: unknown[]): Call {
  const call = new Call(port, undefined, kind).limit(timeout);
  post(port, call, kind, ...args);
  return call;
}

/** Tells the sender that this node is not the owner, and that nothing was handled. */
export function refuse(call: Call): boolean {
  return call.rejectUndelivered(new TroupeError("noproc", `${call.callee.name} is not served by this node`));
}

/** Whether a call that was not delivered is to look for the owner again. */
export function isRefusal({ code }: TroupeError): boolean {
  return code === "noproc" || code === "noconnection";
}
