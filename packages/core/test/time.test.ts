import { jest } from "@jest/globals";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { action } from "effection";
import { createSystem, TIMEOUT } from "troupe";
import { idle, silent, virtual } from "./support.js";

virtual("timers fire in order, and a cancelled one does not", async (system) => {
  const inbox = system.inbox();
  inbox.sendAfter(30, "c");
  inbox.sendAfter(10, "a");
  inbox.sendAfter(10, "b");
  inbox.sendAfter(20, "cancelled").cancel();
  expect([await inbox.receive(), await inbox.receive(), await inbox.receive(), system.now()]).toEqual([
    "a",
    "b",
    "c",
    30,
  ]);
});

virtual("timers end with the actor that set them", async (system) => {
  const probe = system.probe();
  system.spawn(function* (self) {
    self.sendEvery(10, "tick", probe.ref);
    self.sendAfter(100, "late", probe.ref);
    yield* self.sleep(25);
  });
  await system.advance(1000);
  expect(probe.mailboxSize).toBe(2);
});

virtual("Infinity never fires, and NaN is refused", async (system) => {
  const probe = system.probe();
  probe.sendAfter(Infinity, "never");
  system.spawn(function* (self) {
    yield* self.sleep(Infinity);
    probe.ref.send("woke");
  });
  await probe.expectSilence(2 ** 50);
  for (const bad of [NaN, -1, "5"]) {
    for (const use of ["sendAfter", "sendEvery", "receiveWithin"]) {
      expect(() => probe[use](bad)).toThrow(/must be a number of milliseconds/);
    }
  }
});

describe("on the real clock", () => {
  afterEach(() => jest.restoreAllMocks());

  test("a delay beyond 2^31 ms does not fire early, whatever the wall clock does", async () => {
    const system = createSystem({ logger: silent });
    const warn = jest.spyOn(process, "emitWarning");
    const inbox = system.inbox();
    inbox.sendAfter(2 ** 31, "early");
    await new Promise(setImmediate);
    jest.spyOn(Date, "now").mockReturnValue(Date.now() + 2 ** 32);
    expect(await inbox.receiveWithin(10)).toBe(TIMEOUT);
    expect(warn).not.toHaveBeenCalled();
    await system.shutdown();
  });

  const endless = {
    "ping-pong": (system) => {
      function* player(self) {
        while (true) (yield* self.receive()).send(self.ref);
      }
      system.spawn(player).send(system.spawn(player));
    },
    "messages to oneself": (system) =>
      system.spawn(function* (self) {
        while (self.ref.send("again")) yield* self.receive();
      }),
    "Effection effects that end at once": (system) =>
      system.spawn(function* () {
        while (true) yield* action((resolve) => (resolve(), () => {}));
      }),
    "awaited requests": async (system) => {
      const echo = system.spawn(function* (self) {
        while (true) self.reply(yield* self.receive());
      });
      while (await echo.request(true).catch(() => false));
    },
  };

  test.each(Object.keys(endless))("Node's timers and the kernel's fire during endless %s", async (load) => {
    const system = createSystem({ logger: silent });
    endless[load](system);
    expect(await new Promise((resolve) => setTimeout(resolve, 1, "fired"))).toBe("fired");
    expect(await system.inbox().receiveWithin(1)).toBe(TIMEOUT);
    await system.shutdown();
  });

  test("awaited requests are not held up for a time slice each by busy actors", async () => {
    const system = createSystem({ logger: silent });
    let steps = 0;
    system.spawn(function* (self) {
      for (; ; steps++) yield* self.sleep(0);
    });
    const echo = system.spawn(function* (self) {
      while (true) self.reply(yield* self.receive());
    });
    for (let i = 0; i < 1000; i++) await echo.request(i);
    await system.shutdown();
    // A slice has room for thousands of steps. A slower machine only lowers this count.
    expect(steps / 1000).toBeLessThan(500);
  });

  test("a waiting or stopping actor takes no steps, so the event loop has nothing to do", async () => {
    const system = createSystem({ logger: silent });
    system.spawn(idle).send("unwanted");
    const stubborn = system.spawn(idle, { trapExit: true });
    stubborn.stop({ timeout: Infinity });
    const immediates = () => process.getActiveResourcesInfo().filter((kind) => kind === "Immediate").length;
    do await new Promise((resolve) => setTimeout(resolve));
    while (immediates() > 0);
    expect(stubborn.alive).toBe(true);
  });

  test("after shutdown nothing keeps the process alive", async () => {
    const program = `
      import { sleep } from "effection";
      import { createSystem } from "troupe";
      import { genServer, supervisor } from "troupe/behaviors";
      const HOUR = 3_600_000;
      const Server = genServer({
        init: (_, { self }) => self.sendEvery(HOUR, "tick"),
        calls: { never: ({ defer }) => defer() },
        idleTimeout: HOUR,
        idle() {},
      });
      const system = createSystem();
      const children = { a: Server(), b: Server(), *sleeper() { yield* sleep(HOUR); } };
      const app = await system.start(supervisor({ backoff: { initial: HOUR, max: HOUR }, children }));
      app.children.a.with({ timeout: HOUR }).call("never");
      await app.children.b.stop();
      await app.listChildren();
      await system.shutdown();
      process.on("beforeExit", () => console.log("nothing left"));`;
    const run = promisify(execFile)(process.execPath, ["--input-type=module", "-e", program], { timeout: 50_000 });
    expect((await run).stdout).toBe("nothing left\n");
  });
});
