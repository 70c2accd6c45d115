import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { until } from "effection";
import type { Self } from "troupe";
import { actor } from "troupe/behaviors";
import type { Outcome, QueueRef } from "./queue.js";

export type Digest = (file: string, signal: AbortSignal) => Promise<Outcome>;

/** Takes one job after another. It keeps nothing that a crash could lose. */
export const Worker = (queue: QueueRef, digest: Digest = sha256) =>
  actor(function* (self: Self<never>) {
    while (true) {
      const file = yield* queue.with({ timeout: Infinity }).call("take", self.ref);
      queue.cast("finish", self.ref, yield* until(digest(file, self.signal)));
    }
  });

export const PLANTED_BUG = "a bug that the demonstration planted in a callback";

/** A worker with a bug: in one job of eight, a callback throws. With `contain`, that crashes this worker alone. */
export const BuggyWorker = (queue: QueueRef) =>
  Worker(queue, (file, signal) => {
    if (Math.random() < 1 / 8) {
      setImmediate(() => {
        throw new Error(PLANTED_BUG);
      });
    }
    return sha256(file, signal);
  });

/** A file that cannot be read is an outcome, since another worker would do no better. */
async function sha256(file: string, signal: AbortSignal): Promise<Outcome> {
  const hash = createHash("sha256");
  try {
    for await (const chunk of createReadStream(file, { signal })) hash.update(chunk);
    return { digest: hash.digest("hex") };
  } catch (error) {
    return { error: String(error) };
  }
}
