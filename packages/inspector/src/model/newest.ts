/** Makes `key` the newest of a map that keeps its `size` newest entries. */
export function setNewest<K, V>(map: Map<K, V>, key: K, value: V, size: number): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > size) map.delete(map.keys().next().value!);
}
