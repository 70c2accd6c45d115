import type { Tap } from "#core";
import type { ThreadMesh } from "../mesh/mesh.js";
import type { Heartbeat } from "../thread/heartbeat.js";

/** How many batches may leave early between two beats. Under a flood, a batch for each step would cost most of the rate. */
const EARLY = 64;

/**
 * Keeps what a finished step has sent from dying unnoticed in a batch, should later code hang or crash. Batches leave
 * before the next step begins. Under a flood they wait, and a thread counts their messages where its parent can read
 * the count. A process has no such place, so its messages always leave.
 */
export class Flusher implements Tap {
  private early = EARLY;

  constructor(
    private readonly mesh: ThreadMesh,
    private readonly shared: Heartbeat | undefined,
  ) {
    if (shared !== undefined) mesh.onSent = () => void (shared.unsent > 0 && this.suspended());
  }

  beat(): void {
    this.early = EARLY;
  }

  resuming(): void {
    if (this.early <= 0) return this.suspended();
    for (const { peer } of this.mesh.open) {
      if (!peer.outbox.queued) continue;
      this.early--;
      peer.flush();
    }
  }

  suspended(): void {
    const { shared, mesh } = this;
    let count = 0;
    for (const session of mesh.open) {
      if (shared !== undefined) count += session.unsent;
      else if (session.unsent > 0) session.peer.flush();
    }
    if (shared !== undefined) shared.unsent = count;
  }
}
