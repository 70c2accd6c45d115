import fc from "fast-check";
import type { Ref, RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

const Config = genServer({
  init: (file: { limit: number }) => ({ file, readers: new Set<Ref<number>>() }),
  calls: {
    read: ({ state }) => state.file.limit,
    subscribe: ({ state }, reader: Ref<number>) => void state.readers.add(reader),
  },
  casts: {
    write({ state }, limit: number) {
      state.file.limit = limit;
      for (const reader of state.readers) reader.send(limit);
    },
  },
});

const Admin = genServer({
  init: (config: RefOf<typeof Config>) => config,
  casts: { set: ({ state }, limit: number) => state.cast("write", limit) },
});

const Limiter = genServer({
  *init({ config, fixed }: { config: RefOf<typeof Config>; fixed: boolean }, { self }) {
    if (fixed) yield* config.call("subscribe", self.ref);
    const limit = yield* config.call("read");
    if (!fixed) yield* config.call("subscribe", self.ref);
    return { limit };
  },
  calls: { limit: ({ state }) => state.limit },
  info: ({ state }, limit: number) => (state.limit = limit),
});

export const missedUpdate: Planted = {
  bug: "an update falls between reading and subscribing",
  check: "eventually",
  asyncHandlers: false,
  interleaving: true,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.integer({ min: 1, max: 99 }),
      async run({ system, eventually }, limit) {
        const file = { limit: 0 };
        const tree = supervisor({ name: "api", strategy: "rest-for-one", children: { config: Config(file) } });
        const app = await system.start(tree.and(({ config }) => ({ admin: Admin(config) })));
        app.children.admin.cast("set", limit);
        const limiter = await app.addChild("limiter", Limiter({ config: app.children.config, fixed })).catch(() => {});
        if (limiter === undefined) return;
        eventually("the limiter has the latest limit", async () => (await limiter.call("limit")) === file.limit);
      },
    }),
};
