import { AsyncResource } from "node:async_hooks";
import { checkFunction, containError, IDLE, type Timed } from "#core";
import type { VirtualHost } from "./host.js";
import type { Strand } from "./strand.js";

/** What the simulated `setTimeout`, `setInterval` and `setImmediate` return. It has the methods of Node's. */
export class UserTimer implements Timed {
  due = 0;
  order = 0;
  slot = IDLE;
  /** The strand that runs the callback, and the one whose code set the timer. They differ as the host's do. */
  readonly owner: Strand;
  readonly author: Strand;
  private readonly context = new AsyncResource("TroupeTimer");
  private referenced = true;
  private closed = false;
  /** It has expired, and its callback waits for the owner's turn. */
  private posted = false;
  private late = false;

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
    this.author = host.author ?? this.owner;
    host.hooks?.timerSet(this);
    this.refresh();
  }

  expire(): void {
    const { host } = this;
    const lateness = this.late || this.kind === "setImmediate" ? 0 : (host.hooks?.lateness(this) ?? 0);
    this.late = lateness > 0;
    if (this.late) return host.timers.at(this, host.now() + lateness);
    this.posted = true;
    host.post(this.owner, () => this.fire(), this.author);
  }

  refresh(): this {
    if (this.closed || this.author.halted) return this;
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

  private fire(): void {
    if (!this.posted) return;
    this.posted = false;
    if (this.kind === "setInterval") this.refresh();
    else this.active.delete(this.id);
    this.context.runInAsyncScope(() => {
      try {
        this.callback(...this.args);
      } catch (error) {
        if (!containError(error)) throw error;
      }
    });
  }

  private stop(): void {
    this.posted = this.late = false;
    this.host.timers.cancel(this);
  }
}
