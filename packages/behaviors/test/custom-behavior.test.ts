import { genBehavior, supervisor, upgrade } from "troupe/behaviors";
import { failure } from "../../core/test/support.js";
import { boom, explode, pause, virtual } from "./virtual.js";

const box = (log, hooks = {}) =>
  genBehavior({
    init: async (value) => (log.push("init"), { value }),
    async handleMessage(context, change) {
      await pause(1);
      return (context.state.value = change(context.state.value, context));
    },
    terminate: ({ state }, reason) => log.push(["terminate", state.value, reason]),
    methods: (ref) => ({ double: () => ref.request((value) => value * 2) }),
    ...hooks,
  });

virtual(
  "its hooks run in order, its methods are on its address, and it is restarted like any child",
  async (system) => {
    const log = [];
    const { cell } = (await system.start(supervisor({ children: { cell: box(log)(1) } }))).children;
    expect(await Promise.all([cell.double(), cell.double()])).toEqual([2, 4]);
    expect(await failure(cell.request(explode))).toMatchObject({ code: "exited", cause: boom });
    expect(await cell.double()).toBe(2);
    expect(log).toEqual(["init", ["terminate", 4, boom], "init"]);
  },
);

virtual("the lifecycle hook gets exit signals and notices, and may stop the behavior", async (system) => {
  const log = [];
  const lifecycle = ({ stop }, { reason, watch }) => (watch ? log.push(`watched ${reason}`) : stop("shutdown"));
  const cell = await system.start(box(log, { lifecycle })(1));
  const [watched, linked] = [system.probe().ref, system.probe().ref];
  await cell.request((value, { self }) => (self.watch(watched), self.link(linked), value));
  await watched.stop();
  linked.kill();
  expect(await system.probe().expectExit(cell)).toBe("shutdown");
  expect(log).toEqual(["init", "watched normal", ["terminate", 1, "shutdown"]]);
});

virtual("without that hook, it dies with a linked actor", async (system) => {
  const cell = await system.start(box([])(1));
  const linked = system.probe().ref;
  system.link(cell, linked);
  linked.kill();
  expect(await system.probe().expectExit(cell)).toBe("killed");
});

virtual("it can be upgraded", async (system) => {
  const [from, to] = [box([]), box([], { handleMessage: ({ state }) => -state.value })];
  const cell = await system.start(from(3));
  await upgrade(system, { from, to });
  expect(await cell.double()).toBe(-3);
});

virtual("a missing hook, and a method that would hide a ref's own, are refused", async (system) => {
  expect(() => genBehavior({})).toThrow("handleMessage must be a function");
  const Clash = box([], { methods: () => ({ stop() {} }) });
  expect((await failure(system.start(Clash()))).message).toBe('every ref has "stop"; rename that method');
  const app = await system.start(supervisor({}));
  expect((await failure(app.addChild("clash", Clash()))).code).toBe("invalid-argument");
});
