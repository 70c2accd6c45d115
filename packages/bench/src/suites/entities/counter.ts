import { genServer } from "troupe/behaviors";

export const Counter = genServer({
  init: (count: number) => ({ count }),
  calls: { add: ({ state }, by: number) => (state.count += by), pid: () => process.pid },
});

/** Runs `width` loops at once, which call `step` with each number below `count` once. */
export async function inLanes(count: number, width: number, step: (n: number) => PromiseLike<unknown>): Promise<void> {
  async function lane(_: unknown, first: number): Promise<void> {
    for (let n = first; n < count; n += width) await step(n);
  }
  await Promise.all(Array.from({ length: width }, lane));
}
