import fc from "fast-check";
import type { RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

interface Row {
  version: number;
  text: string;
}

const Index = genServer({
  init: (setup: { row: Row; fixed: boolean }) => setup,
  casts: {
    put({ state: { row, fixed } }, next: Row) {
      if (!fixed || next.version > row.version) Object.assign(row, next);
    },
  },
});

const Cleaner = genServer({
  init: (index: RefOf<typeof Index>) => index,
  casts: { clean: ({ state }, { version, text }: Row) => state.cast("put", { version, text: text.trim() }) },
});

export const overtaken: Planted = {
  bug: "an old write overtakes a new one in a pool",
  check: "always",
  asyncHandlers: false,
  interleaving: true,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.string()),
      async run({ system, always }, edits) {
        const row = { version: -1, text: "" };
        const tree = supervisor({ name: "search", children: { index: Index({ row, fixed }) } });
        const app = await system.start(tree.and(({ index }) => ({ even: Cleaner(index), odd: Cleaner(index) })));
        let newest = -1;
        always("the index never goes back", () => row.version === (newest = Math.max(newest, row.version)));
        for (const [version, text] of edits.entries()) {
          app.children[version % 2 === 0 ? "even" : "odd"].cast("clean", { version, text });
        }
      },
    }),
};
