import { genServer } from "troupe/behaviors";

export const Adder = genServer({
  init: (base: number) => base,
  calls: { add: ({ state }, by: number) => state + by },
});
