import { checkFunction, IDLE, type Timed } from "#core";
import type { VirtualHost } from "./host.js";
import type { Strand } from "./strand.js";

/** What the simulated `setTimeout`, `setInterval` and `setImmediate` return. It has the methods of Node's. */
export class UserTimer implements Timed {
  due = 0;
  order = 0;
  slot = IDLE;
  readonly owner: Strand;
  private referenced = true;
  private closed = false;
  /** It has expired, and its callback waits for the owner's turn. */
  private posted = false;

  constructor(
    private readonly host: VirtualHost,
    /** Holds the timers that have yet to fire, by id. */
    private readonly active: Map<number, UserTimer>,
    private readonly id: number,
    readonly kind: "setTimeout" | "setInterval" | "setImmediate",
    readonly delay: number,
    private readonly callback: (...args: unknown[]) => void,
    private readonly args: unknown[],
  ) {
    checkFunction(`the callback of ${kind}`, callback);
    this.owner = host.current;
    this.refresh();
  }

  expire(): void {
    this.posted = true;
    this.host.post(this.owner, () => {
      if (!this.posted) return;
      this.posted = false;
      if (this.kind === "setInterval") this.refresh();
      else this.active.delete(this.id);
      this.callback(...this.args);
    });
  }

  refresh(): this {
    if (this.closed) return this;
    this.stop();
    this.active.set(this.id, this);
    this.host.timers.at(this, this.host.now() + this.delay);
    return this;
  }

  close(): this {
    this.closed = true;
    this.stop();
    this.active.delete(this.id);
    return this;
  }

  ref(): this {
    this.referenced = true;
    return this;
  }

  unref(): this {
    this.referenced = false;
    return this;
  }

  hasRef(): boolean {
    return this.referenced;
  }

  [Symbol.toPrimitive](): number {
    return this.id;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private stop(): void {
    this.posted = false;
    this.host.timers.cancel(this);
  }
}
