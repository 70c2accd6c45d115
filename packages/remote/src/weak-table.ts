/** A map that does not keep its values alive, and forgets their keys with them. */
export class WeakTable<K, V extends object> {
  readonly #entries = new Map<K, WeakRef<V>>();
  readonly #cleaner = new FinalizationRegistry<K>((key) => {
    if (this.get(key) === undefined) this.#entries.delete(key);
  });

  get(key: K): V | undefined {
    return this.#entries.get(key)?.deref();
  }

  set(key: K, value: V): void {
    if (this.get(key) === value) return;
    this.#entries.set(key, new WeakRef(value));
    this.#cleaner.register(value, key);
  }
}
