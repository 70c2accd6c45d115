import { AsyncResource } from "node:async_hooks";
import { setImmediate } from "node:timers";
import { realNow } from "#core";

/** The most requests in a batch, and the characters of data beyond which it takes no more. */
const MAX_REQUESTS = 1000;
const MAX_CHARACTERS = 8_000_000;
/** The most turns of the event loop for which a batch waits while requests keep coming. */
const MAX_TURNS = 8;
/** Batches overlap if the work that one releases takes this thread more than this share of the time that it took. */
const OVERLAP_SHARE = 1 / 3;
/** The fewest requests that are worth a batch of their own while more are coming. */
const MIN_HALF = 16;

/** A request about one key. The name and key are escaped. */
export interface Row {
  readonly name: string;
  readonly key: string;
  readonly data?: string | null;
}

interface Waiting<R, T> {
  readonly request: R;
  resolve(result: T): void;
  reject(error: unknown): void;
}

/**
 * Gathers requests, so that many share one round trip and one commit. No batch has two for the same key.
 *
 * Where a commit is slow, a batch waits for all that the last one released. Where it is quick, that would leave this
 * thread and the database taking turns, so the requests go in two halves, and each side works on one.
 */
export class Batcher<R extends Row, T> {
  private queue: Waiting<R, T>[] = [];
  private running = 0;
  private gathering = false;
  private unsettled = 0;
  private lastEnd = 0;
  /** While batches overlap, a batch leaves as soon as it has this many requests. */
  private half = Infinity;
  /** A batch runs in the async context of the store's maker, so that no one actor comes to own a connection. */
  private readonly context = new AsyncResource("TroupeStore");

  constructor(
    /** Gives a result for each request, in order. */
    private readonly run: (requests: R[]) => Promise<T[]>,
    private readonly concurrency: number,
    /** Whether a failure undid the whole batch, and may be the fault of one request. Each is then run alone. */
    private readonly isolates: (error: unknown) => boolean = () => false,
  ) {}

  add(request: R): Promise<T> {
    return new Promise((resolve, reject) => {
      this.queue.push({ request, resolve, reject });
      this.unsettled++;
      this.schedule();
    });
  }

  private schedule(): void {
    const { length } = this.queue;
    // A database that takes one batch at a time has the other half at hand when it ends the first.
    if (length >= this.half && this.running < Math.max(this.concurrency, 2)) {
      return this.context.runInAsyncScope(() => this.send());
    }
    if (this.gathering || this.running >= this.concurrency || length === 0) return;
    this.gathering = true;
    this.context.runInAsyncScope(() => setImmediate(() => this.gather(0, 1)));
  }

  /** Actors run in time slices, so those that one commit has released come back over several turns. */
  private gather(seen: number, turn: number): void {
    const { length } = this.queue;
    if (length > seen && length < MAX_REQUESTS && turn < MAX_TURNS) {
      return void setImmediate(() => this.gather(length, turn + 1));
    }
    this.gathering = false;
    if (length > 0 && this.running < this.concurrency) this.send();
  }

  private send(): void {
    const batch = this.take();
    const sent = realNow();
    this.running++;
    void this.settle(batch, () => {
      this.chooseHalf(sent);
      this.running--;
      this.unsettled -= batch.length;
      this.schedule();
    });
    this.schedule();
  }

  /** A batch has ended. The work that it releases has been done, or has filled a time slice, by the next immediate. */
  private chooseHalf(sent: number): void {
    const began = Math.max(sent, this.lastEnd);
    const ended = (this.lastEnd = realNow());
    const half = Math.max(this.unsettled >> 1, MIN_HALF);
    // Batches that run side by side share their commits in the database, so a second one never waits for the first.
    if (this.concurrency > 1) this.half = half;
    else setImmediate(() => (this.half = realNow() - ended > (ended - began) * OVERLAP_SHARE ? half : Infinity));
  }

  private take(): Waiting<R, T>[] {
    const batch: Waiting<R, T>[] = [];
    const keysByName = new Map<string, Set<string>>();
    let characters = 0;
    this.queue = this.queue.filter((waiting) => {
      if (batch.length === MAX_REQUESTS || characters > MAX_CHARACTERS) return true;
      const { name, key, data } = waiting.request;
      let keys = keysByName.get(name);
      if (keys === undefined) keysByName.set(name, (keys = new Set()));
      if (keys.has(key)) return true;
      keys.add(key);
      batch.push(waiting);
      characters += data?.length ?? 0;
      return false;
    });
    return batch;
  }

  private async settle(batch: Waiting<R, T>[], ended = (): void => {}): Promise<void> {
    let results;
    try {
      results = await this.run(batch.map(({ request }) => request));
    } catch (error) {
      if (batch.length > 1 && this.isolates(error)) for (const waiting of batch) await this.settle([waiting]);
      else for (const waiting of batch) waiting.reject(error);
    }
    // The next batch leaves before this one's results make work for this thread.
    ended();
    results?.forEach((result, index) => batch[index]!.resolve(result));
  }
}
