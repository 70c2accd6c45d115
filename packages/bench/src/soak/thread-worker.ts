import { genServer } from "troupe/behaviors";

/** It ends its whole thread on request, and so never answers that call. */
export const Mortal = genServer({
  calls: {
    echo: (_, id: number) => id,
    exit: () => process.exit(1),
    throwUncaught({ defer }) {
      setImmediate(() => {
        throw new Error("an uncaught error");
      });
      return defer();
    },
  },
});
