/** Numbers from 0 up to 1. */
export type Random = () => number;

/** A counter put through MurmurHash3's finalizer. Replay tokens depend on this sequence, so it must never change. */
export function createRandom(seed: number): Random {
  let state = seed | 0;
  return () => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

export function drawSeed(random: Random): number {
  return Math.floor(random() * 2 ** 31);
}

export function pick<T>(random: Random, choices: readonly T[]): T {
  return choices[Math.floor(random() * choices.length)]!;
}

export function pickWeighted<T>(random: Random, choices: readonly T[], weightOf: (choice: T) => number): T {
  const weights = choices.map(weightOf);
  let rest = random() * weights.reduce((sum, weight) => sum + weight, 0);
  return choices.find((_, index) => (rest -= weights[index]!) < 0) ?? choices.at(-1)!;
}
