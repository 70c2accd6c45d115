import { AsyncResource } from "node:async_hooks";
import { setImmediate } from "node:timers";

/** The most requests in a batch, and the characters of data beyond which it takes no more. */
const MAX_REQUESTS = 1000;
const MAX_CHARACTERS = 8_000_000;
/** The most turns of the event loop for which a batch waits while requests keep coming. */
const MAX_TURNS = 8;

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

/** Gathers requests, so that many share one round trip and one commit. No batch has two for the same key. */
export class Batcher<R extends Row, T> {
  private queue: Waiting<R, T>[] = [];
  private running = 0;
  private gathering = false;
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
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.gathering || this.running === this.concurrency || this.queue.length === 0) return;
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
    this.running++;
    void this.settle(this.take()).then(() => {
      this.running--;
      this.schedule();
    });
    this.schedule();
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

  private async settle(batch: Waiting<R, T>[]): Promise<void> {
    try {
      const results = await this.run(batch.map(({ request }) => request));
      batch.forEach((waiting, index) => waiting.resolve(results[index]!));
    } catch (error) {
      if (batch.length > 1 && this.isolates(error)) for (const waiting of batch) await this.settle([waiting]);
      else for (const waiting of batch) waiting.reject(error);
    }
  }
}
