/** What must outlast a crash. Put your database behind it. */
export interface Store {
  load(item: string): Promise<number | undefined>;
  save(item: string, count: number): Promise<void>;
}

export function createMemoryStore(counts = new Map<string, number>()): Store {
  return {
    load: async (item) => counts.get(item),
    save: async (item, count) => void counts.set(item, count),
  };
}
