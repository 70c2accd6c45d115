import { untag } from "../lua/value.js";
import type { Message } from "../types.js";

/** An action on its way to the actors that it is for. They all get the same one. */
export class Job {
  /** Set if the method is `send`. It is taken apart once, however many hear it. */
  readonly message: PreparedMessage | undefined;
  /** The unfinished shares: one for the dispatcher, and one for each recipient that did not finish at once. */
  private remaining = 1;

  constructor(
    readonly method: string,
    readonly args: readonly unknown[],
    /** How many yells in a row have led to it, each in answer to the last. A yell counts itself. */
    readonly chain: number,
    private readonly done: () => void,
  ) {
    this.message = method === "send" ? new PreparedMessage(args[0] as Message) : undefined;
  }

  /** What a report shows of it. */
  get contents(): unknown {
    return this.message === undefined ? [this.method, ...this.args] : this.args[0];
  }

  share(): void {
    this.remaining++;
  }

  finish(): void {
    if (--this.remaining === 0) this.done();
  }
}

/** A message, ready for its handlers. */
export class PreparedMessage {
  /** Undefined for the names that every object has, which are no handlers. */
  readonly name: string | undefined;
  readonly args: unknown[];

  constructor(readonly message: Message) {
    this.name = message[0] in Object.prototype ? undefined : message[0];
    this.args = message.slice(1);
    for (let i = 0; i < this.args.length; i++) this.args[i] = untag(this.args[i]);
  }
}
