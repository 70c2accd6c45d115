import { genServer } from "troupe/behaviors";
import increment, { crunch } from "./work.js";

export const Server = genServer({
  init: () => ({ sum: 0 }),
  calls: {
    increment: (_, n: number) => increment(n),
    crunch: (_, seed: number) => crunch(seed),
    takeSum({ state }) {
      const { sum } = state;
      state.sum = 0;
      return sum;
    },
    cpuUsage: () => process.cpuUsage(),
    exit: (): never => process.exit(1),
  },
  info: ({ state }, message: { type: "add"; n: number }) => void (state.sum += message.n),
});
