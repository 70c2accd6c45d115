import { genServer, supervisor } from "troupe/behaviors";
import { withTestSystem } from "troupe/testing";

test.each(["one-for-one", "rest-for-one"])(
  "%s: an init that needs a dying sibling is tried again after it",
  (strategy) =>
    withTestSystem(async (system) => {
      const Db = genServer({
        calls: { ping: () => "pong" },
        casts: { crash: () => JSON.parse("{") },
        terminate: () => new Promise((resolve) => setTimeout(resolve, 100)),
      });
      const Api = genServer({ init: (db) => db.call("ping"), calls: { state: ({ state }) => state } });
      const reasons = [];
      system.subscribe((event) => event.type === "restart" && reasons.push(String(event.reason)));
      const tree = supervisor({ name: "app", strategy, children: { db: Db() } }).and(({ db }) => ({ api: Api(db) }));
      const { db, api } = (await system.start(tree)).children;
      db.cast("crash");
      await system.runUntilIdle();
      api.kill();
      expect(await api.join().catch(() => api.call("state"))).toBe("pong");
      expect(system.now()).toBe(100);
      expect(reasons).toEqual([
        "killed",
        expect.stringContaining("SyntaxError"),
        expect.stringContaining("app/db is not running, and app cannot start it meanwhile"),
      ]);
    }),
);
