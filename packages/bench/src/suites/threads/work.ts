/** Some milliseconds of arithmetic, with no allocation. */
export function crunch(seed: number): number {
  let x = seed + 1;
  for (let i = 0; i < 2_000_000; i++) x = (Math.imul(x, 1_103_515_245) + 12_345) ^ (x >>> 7);
  return x;
}

/** What piscina runs. */
export default function increment(n: number): number {
  return n + 1;
}
