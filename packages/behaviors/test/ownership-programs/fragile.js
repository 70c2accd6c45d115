import { genServer } from "troupe/behaviors";

export const Fragile = genServer({
  casts: {
    throw: () =>
      void setTimeout(() => {
        throw new Error("thrown");
      }),
    reject: () => void Promise.reject(new Error("rejected")),
  },
});

/** Starts a neighbour on its own thread, and outlives that one's stray error. */
export const Neighbour = genServer({
  calls: {
    async survives({ self }) {
      const neighbour = await self.system.start(Fragile());
      neighbour.cast("throw");
      return await neighbour.join().catch((error) => `outlived ${error.message}`);
    },
  },
});
