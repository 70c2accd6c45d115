import type { Actor, Tap } from "#core";
import type { ThreadMesh } from "../mesh/mesh.js";
import type { Heartbeat } from "../thread/heartbeat.js";

/** How many batches may leave early between two beats. Under a flood, a batch for each step would cost most of the rate. */
const EARLY = 32;

/**
 * Keeps what a finished step has sent from dying unnoticed in a batch, should later code hang or crash. Batches leave
 * before the next step begins. Under a flood they wait, and a thread counts their messages where its parent can read
 * the count. A process has no such place, so its messages always leave.
 *
 * It passes each step on to the heartbeat, since a second tap would make every step slower.
 */
export class Flusher implements Tap {
  private early = EARLY;
  private frames = 0;
  private counted = 0;

  constructor(
    private readonly mesh: ThreadMesh,
    readonly heartbeat: Heartbeat,
    private readonly isProcess: boolean,
  ) {
    mesh.onSent = () => {
      this.frames++;
      if (this.counted > 0) this.secure();
    };
  }

  beat(): void {
    this.early = EARLY;
  }

  resuming(actor: Actor): void {
    this.heartbeat.resuming(actor);
    if (this.early <= 0) return this.secure();
    const { frames } = this;
    for (const { peer } of this.mesh.open) if (peer.outbox.queued) peer.flush();
    this.early -= this.frames - frames;
  }

  suspended(): void {
    this.heartbeat.suspended();
    this.secure();
  }

  private secure(): void {
    const sessions = this.mesh.open;
    let count = 0;
    for (let i = 0; i < sessions.length; i++) count += sessions[i]!.unsent;
    if (count === this.counted) return;
    if (!this.isProcess) this.heartbeat.unsent = this.counted = count;
    else for (const session of sessions) if (session.unsent > 0) session.peer.flush();
  }
}
