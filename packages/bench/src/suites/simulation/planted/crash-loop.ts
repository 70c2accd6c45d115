import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

interface Disk {
  journal: string;
}

const Journal = genServer({
  init({ disk, fixed }: { disk: Disk; fixed: boolean }) {
    if (fixed) disk.journal = disk.journal.slice(0, disk.journal.lastIndexOf("\n") + 1);
    const lines = disk.journal.split("\n").filter((line) => line !== "");
    return { disk, entries: lines.map((line): unknown => JSON.parse(line)) };
  },
  casts: {
    *append({ state, self }, amount: number) {
      const line = `${JSON.stringify({ amount })}\n`;
      state.disk.journal += line.slice(0, 4);
      yield* self.sleep(1);
      state.disk.journal += line.slice(4);
      state.entries.push({ amount });
    },
  },
});

export const crashLoop: Planted = {
  bug: "a torn write makes every restart fail",
  check: "whole",
  asyncHandlers: false,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.nat(99)),
      async run({ system }, amounts) {
        const journal = Journal({ disk: { journal: "" }, fixed });
        const app = await system.start(supervisor({ name: "books", children: { journal } }));
        for (const amount of amounts) app.children.journal.cast("append", amount);
      },
    }),
};
