import { genServer, supervisor } from "troupe/behaviors";

export const Leaf = genServer({
  init: () => ({ where: "far away" }),
  calls: {
    ping: () => "pong",
    crash() {
      throw new Error("boom");
    },
  },
  casts: {
    /** Holds up the whole thread, from when it has set `flags[0]` until someone sets `flags[1]`. */
    block(_, flags) {
      Atomics.store(flags, 0, 1);
      Atomics.notify(flags, 0);
      Atomics.wait(flags, 1, 0);
    },
  },
});

export const Tree = () => supervisor({ children: { leaf: Leaf() } });
