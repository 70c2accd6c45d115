import { genServer } from "troupe/behaviors";

export const Counter = genServer({
  init: (start: number) => ({ count: start }),
  calls: {
    add: ({ state }, by: number) => (state.count += by),
    quit: (): never => process.exit(3),
  },
});
