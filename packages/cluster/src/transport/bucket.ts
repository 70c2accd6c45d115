import { jetstream, JetStreamApiCodes, JetStreamApiError, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { TroupeError } from "troupe";
import type { Settings } from "../node/options.js";
import type { Store, Stored } from "./bus.js";
import type { NatsLink } from "./connection.js";
import { tokenOf } from "./names.js";
import { bucketError, isUnanswered } from "./refusals.js";

const CONFLICTS: readonly number[] = [
  JetStreamApiCodes.StreamWrongLastSequence,
  JetStreamApiCodes.StreamWrongLastSequenceUnknown,
  // Another write with this message id is not stored yet.
  10158,
];
const TIMEOUT = 2000;

/** The store, in a key-value bucket of JetStream that is made when it is first needed. */
export class Bucket implements Store {
  /** How many servers keep it. 0 until it has been opened. */
  replicas = 0;
  private readonly name: string;
  private opening: Promise<void> | undefined = undefined;
  /** What fails each operation that is under way. */
  private readonly running = new Set<(error: unknown) => void>();

  constructor(
    private readonly link: NatsLink,
    private readonly settings: Settings,
  ) {
    this.name = `troupe-${tokenOf(settings.cluster)}`;
  }

  read(key: string, timeout = TIMEOUT): Promise<Stored | undefined> {
    return this.perform(async () => {
      // This asks the leader. A direct read may come from a replica that is behind.
      const { streams } = await jetstreamManager(this.link.client, { timeout, checkAPI: false });
      const entry = await streams.getMessage(`KV_${this.name}`, { last_by_subj: this.subjectOf(key) });
      return entry === null ? undefined : { value: entry.string(), revision: entry.seq };
    });
  }

  /**
   * Before 2.9.21, a server lets several writers pass one check of the revision if the bucket is replicated. Writers
   * that name the same revision therefore use the same message id too, of which every server stores only the first.
   */
  write(key: string, value: string, revision: number, timeout = TIMEOUT): Promise<number | undefined> {
    return this.perform(async () => {
      const client = jetstream(this.link.client, { timeout });
      const expect = { lastSubjectSequence: revision };
      try {
        for (let after = revision; ;) {
          const { duplicate, seq } = await client.publish(this.subjectOf(key), value, {
            msgID: `${key}@${after}`,
            expect,
          });
          if (!duplicate) return seq;
          if (revision !== 0 || seq <= after) return undefined;
          // The key may have been purged since that write, so all who find it new go on to the same next id.
          after = seq;
        }
      } catch (error) {
        if (error instanceof JetStreamApiError && CONFLICTS.includes(error.code)) return undefined;
        throw error;
      }
    });
  }

  /** The connection is lost. The client would leave requests to time out. */
  interrupt(): void {
    for (const fail of this.running) fail(noConnection());
  }

  private subjectOf(key: string): string {
    return `$KV.${this.name}.${key}`;
  }

  private perform<T>(operation: () => Promise<T>): Promise<T> {
    if (!this.link.usable) return Promise.reject(noConnection());
    return new Promise((resolve, reject) => {
      this.running.add(reject);
      void (this.replicas === 0 ? this.open().then(operation) : operation())
        .then(resolve, (cause: unknown) => reject(this.explain(cause)))
        .finally(() => this.running.delete(reject));
    });
  }

  private explain(cause: unknown): Error {
    if (!this.link.usable) return noConnection();
    const mayBeGone = isUnanswered(cause) || Object(cause).code === JetStreamApiCodes.StreamNotFound;
    // No operation waits for this, since an election looks the same. Each reports its own failure.
    if (mayBeGone && this.replicas > 0) this.open().catch(() => {});
    return bucketError(this.settings, this.link.client.info, cause);
  }

  private open(): Promise<void> {
    const { replicas, nodeTimeout } = this.settings;
    const timeout = Math.min(Math.max(nodeTimeout / 2, TIMEOUT), 5000);
    return (this.opening ??= new Kvm(jetstream(this.link.client, { timeout }))
      .create(this.name, { history: 1, replicas, allow_direct: false })
      .then((bucket) => bucket.status())
      .then((status) => void (this.replicas = status.replicas))
      .finally(() => (this.opening = undefined)));
  }
}

function noConnection(): TroupeError {
  return new TroupeError("noconnection", "there is no connection to NATS");
}
