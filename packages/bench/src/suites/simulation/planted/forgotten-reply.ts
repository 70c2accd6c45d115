import fc from "fast-check";
import { faultPoint } from "troupe";
import { genServer, supervisor, type Reply } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { sleep, type Planted } from "./planted.js";

const Batcher = genServer({
  init: (fixed: boolean) => ({ fixed, batch: new Map<Reply<void>, string>() }),
  calls: {
    insert({ state, self, defer }, row: string) {
      const reply = defer();
      if (state.batch.set(reply, row).size === 1) self.sendAfter(50, "flush");
      return reply;
    },
  },
  async info({ state, self }, _: "flush") {
    const replies = [...state.batch.keys()];
    state.batch.clear();
    try {
      await insertAll();
      for (const reply of replies) reply.resolve();
    } catch (error) {
      self.log.warn({ error }, "a batch failed");
      if (state.fixed) for (const reply of replies) reply.reject(error);
    }
  },
});

async function insertAll(): Promise<void> {
  await sleep(10);
  if (faultPoint("the database refuses")) throw new Error("too many connections");
}

export const forgottenReply: Planted = {
  bug: "callers are not told that their batch failed",
  check: "unanswered",
  asyncHandlers: true,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.string()),
      async run({ system }, rows) {
        const app = await system.start(supervisor({ name: "app", children: { batcher: Batcher(fixed) } }));
        await Promise.allSettled(
          rows.map((row) => app.children.batcher.with({ timeout: Infinity }).call("insert", row)),
        );
      },
    }),
};
