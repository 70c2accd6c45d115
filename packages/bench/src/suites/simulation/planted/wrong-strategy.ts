import fc from "fast-check";
import type { RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

const Connection = genServer({
  init: () => new Set<string>(),
  calls: {
    prepare: ({ state }, statement: string) => void state.add(statement),
    execute: ({ state, fail }, statement: string, id: number) =>
      state.has(statement) ? `user ${id}` : fail(new Error("no such statement")),
  },
});

const Users = genServer({
  *init(connection: RefOf<typeof Connection>) {
    yield* connection.call("prepare", "find user");
    return connection;
  },
  calls: { find: ({ state }, id: number) => state.call("execute", "find user", id).catch(() => undefined) },
});

export const wrongStrategy: Planted = {
  bug: "a dependent child is not restarted",
  check: "eventually",
  asyncHandlers: true,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.nat(99)),
      async run({ system, eventually }, ids) {
        const strategy = fixed ? "rest-for-one" : "one-for-one";
        const tree = supervisor({ name: "db", strategy, children: { connection: Connection() } });
        const { users } = (await system.start(tree.and(({ connection }) => ({ users: Users(connection) })))).children;
        eventually("users can be found", async () => (await users.call("find", 1)) === "user 1");
        for (const id of ids) await users.call("find", id).catch(() => {});
      },
    }),
};
