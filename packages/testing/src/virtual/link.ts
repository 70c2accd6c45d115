import type { Runnable } from "#core";
import type { World } from "./world.js";

/** One direction of one session. Frames arrive in the order sent, whatever their delays. */
export class OrderedLink implements Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  private readonly inFlight: { due: number; arrive(): void }[] = [];
  private waiting = false;

  constructor(private readonly world: World) {}

  add(delay: number, arrive: () => void): void {
    const { host } = this.world;
    this.inFlight.push({ due: host.now() + delay, arrive });
    if (!this.waiting) host.schedule(this);
  }

  run(): void {
    const { host } = this.world;
    const next = this.inFlight[0];
    if (next === undefined || this.waiting) return;
    if (next.due <= host.now()) {
      this.inFlight.shift();
      host.schedule(this);
      return next.arrive();
    }
    this.waiting = true;
    host.timers.after(next.due - host.now(), () => {
      this.waiting = false;
      host.schedule(this);
    });
  }
}
