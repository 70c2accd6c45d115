/** What a store holds for one key. */
export interface StoredEntity {
  readonly data: string;
  /** A positive whole number that changes at each write. A key never has the same one twice, even after a delete. */
  readonly revision: number;
}

/**
 * Where durable entities are kept. `name` is that of a set of entities, and it and `key` can be any text. An operation
 * that fails may still have taken effect.
 */
export interface EntityStore {
  read(name: string, key: string): Promise<StoredEntity | undefined>;
  /**
   * Writes only if the key is at `revision`, which is 0 if it has no data. Gives the new revision once the write is
   * safe, or undefined if the key is at another.
   */
  write(name: string, key: string, data: string, revision: number): Promise<number | undefined>;
  /** Deletes only if the key is at `revision`, and tells whether it did. */
  delete(name: string, key: string, revision: number): Promise<boolean>;
  /** The first `size` keys that follow `after`, or the first of all, in an order that never changes. */
  keys(name: string, after: string | undefined, size: number): Promise<string[]>;
}
