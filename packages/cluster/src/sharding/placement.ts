// Nodes must agree on all of this, so it belongs to version 1 of the records and messages and can never change.

export const SHARDS = 256;

/** FNV-1a over UTF-16 units, and then MurmurHash3's finalizer, so that every bit of the text reaches the low bits. */
function hash(text: string): number {
  let sum = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) sum = Math.imul(sum ^ text.charCodeAt(index), 0x01000193);
  sum = Math.imul(sum ^ (sum >>> 16), 0x85ebca6b);
  sum = Math.imul(sum ^ (sum >>> 13), 0xc2b2ae35);
  return (sum ^ (sum >>> 16)) >>> 0;
}

export function shardOf(key: string): number {
  return hash(key) % SHARDS;
}

/** Rendezvous hashing: a node that joins or leaves changes the answer only for the shards that it gains or had. */
export function proposedNode(shard: number, nodes: readonly string[]): string | undefined {
  let best: string | undefined;
  let highest = -1;
  for (const node of nodes) {
    const weight = hash(`${shard} ${node}`);
    if (weight < highest || (weight === highest && node > best!)) continue;
    best = node;
    highest = weight;
  }
  return best;
}
