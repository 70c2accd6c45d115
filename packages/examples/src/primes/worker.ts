import { threadId } from "node:worker_threads";
import { genServer } from "troupe/behaviors";

/** Counts primes, and has the three bugs that no `try` can catch. */
export const Sieve = genServer({
  calls: {
    count(_, below: number) {
      const composite = new Uint8Array(below);
      let primes = 0;
      for (let n = 2; n < below; n++) {
        if (composite[n]) continue;
        primes++;
        for (let multiple = n * n; multiple < below; multiple += n) composite[multiple] = 1;
      }
      return { primes, thread: threadId };
    },
    loop(): never {
      while (true);
    },
    leak(): never {
      const hoard: number[][] = [];
      while (true) hoard.push(new Array<number>(10_000).fill(0));
    },
    exit: (): never => process.exit(1),
  },
});
