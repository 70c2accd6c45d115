import { TroupeError } from "troupe";

/** A failure of the backend that trying again will not cure, such as a lack of permission. */
export class Refused extends TroupeError {
  constructor(message: string, cause: unknown) {
    super("noconnection", message, { cause });
  }
}

/** A value in the store. Revisions rise with each write to any key. */
export interface Stored {
  readonly value: string;
  readonly revision: number;
}

/**
 * Where leases are kept. Both operations fail if the store cannot be reached, or gives no answer within `timeout`
 * milliseconds; a write may then have happened.
 */
export interface Store {
  read(key: string, timeout?: number): Promise<Stored | undefined>;
  /** Writes if the key is still at `revision`, which is 0 for a new key. Gives the new revision, or else undefined. */
  write(key: string, value: string, revision: number, timeout?: number): Promise<number | undefined>;
}

/** All that a node needs of NATS. Packets arrive at most once, and may be lost silently. */
export interface Bus extends Store {
  /** The most bytes in a packet. */
  readonly limit: number;
  /** How many servers keep the store, if that is known. */
  readonly replicas?: number;
  /** Sends to one incarnation, or to all. While there is no connection, the packet is dropped. */
  publish(to: string | undefined, packet: Uint8Array): void;
  /** Ends when the server has all that was published. */
  flush(): Promise<void>;
  close(): void;
}

export interface BusListener {
  arrived(packet: Uint8Array): void;
  /** Packets no longer get through, or will not in a moment. `why` follows the node's name in the log. */
  disconnected(why?: string): void;
  reconnected(): void;
  /** Something is wrong, and the bus goes on. */
  troubled(error: unknown): void;
  /** The bus has ended for good, and not by `close`. */
  closed(error: unknown): void;
}

export interface Backend {
  /** A token that no other node will ever get. */
  unique(): string;
  /** Makes one attempt. */
  connect(incarnation: string, listener: BusListener): Promise<Bus>;
}
