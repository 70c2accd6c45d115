import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isExit, TroupeError } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread, sharedThread, ThreadError } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { children, createFlag, module, nextEvent, patient, threaded } from "./support.js";

const deaths = [
  ["exit", {}, { kind: "exit", exitCode: 0 }],
  ["throw", {}, { kind: "throw", cause: { code: "E_QUOTA" } }],
  ["reject", {}, { kind: "unhandled-rejection", cause: { code: "E_QUOTA" } }],
  ["heap", { heapLimit: 32 }, { kind: "heap-limit", actor: "app/server" }],
  ["loop", { watchdog: 1500 }, { kind: "stuck", actor: "app/server" }],
];

for (const [how, options, expected] of deaths) {
  threaded(`after "${how}", calls fail, watchers hear once, and a new thread answers`, async (system, { lines }) => {
    const app = await system.start(
      supervisor({ name: "app", children: { server: onThread(module, options).Server() } }),
    );
    const { server } = app.children;
    const [thread, stray] = [await server.call("thread"), await server.call("spawn")];
    const watcher = system.inbox();
    for (const ref of [stray, server]) watcher.watch(ref);
    const calls = [["defer"], ["die", how], ["thread"]].map((call) => failure(patient(server).call(...call)));
    for (const error of await Promise.all(calls)) expect(error).toMatchObject({ code: "exited", cause: expected });
    expect(await patient(server).call("thread")).toBeGreaterThan(thread);
    const notices = [await watcher.receive(), await watcher.receive()];
    expect(notices).toMatchObject([
      { from: stray, reason: expected },
      { from: server, reason: expected },
    ]);
    expect(notices[0].reason).toBeInstanceOf(ThreadError);
    expect(watcher.mailboxSize).toBe(0);
    expect(lines).toMatchObject([
      { msg: "last words", actor: "app/server", thread },
      { msg: expect.stringMatching(/^app\/server crashed: ThreadError: thread "app\/server"/) },
    ]);
  });
}

threaded("the watchdog names the last actor to run if async code is stuck", async (system) => {
  const server = await system.start(onThread(module, { watchdog: 1500 }).Server());
  const { cause } = await failure(patient(server).call("die", "asyncLoop"));
  expect(cause.message).toMatch(/stuck for over 1500 ms in async code; the last actor to run was Server/);
});

threaded("a thread that is stuck in a native call counts as dead, although it cannot be ended", async (system) => {
  const folder = mkdtempSync(join(tmpdir(), "troupe-native-"));
  try {
    const server = await system.start(onThread(module, { watchdog: 1500 }).Server());
    expect((await failure(patient(server).call("native", folder))).cause).toMatchObject({ kind: "stuck" });
  } finally {
    rmSync(folder, { recursive: true });
  }
});

threaded("a bad module fails the start, and spares the others on its thread", async (system) => {
  const missing = new URL("missing.js", module);
  const error = await failure(system.start(onThread(missing).Server()));
  expect(error).toBeInstanceOf(ThreadError);
  expect(error).toMatchObject({ kind: "bad-module", cause: { code: "ERR_MODULE_NOT_FOUND" } });
  const thread = sharedThread();
  const shared = onThread(module, thread);
  const server = await system.start(shared.Server());
  const bad = [
    [onThread("data:text/javascript,throw 1", thread).Any(), /could not be loaded: 1/],
    [shared.Sevrer(), /has no export Sevrer.*its exports are: .*Server/],
    [shared.notAChild(), /exports notAChild as 42/],
    [shared.Server({ throws: true }), /bad init/],
    [shared.Server({ callback() {} }), /a function at .*callback cannot be cloned/],
    [
      onThread("data:text/javascript,await new Promise(() => {})", thread).Any().with({ startTimeout: 20 }),
      /timed out/,
    ],
  ];
  for (const [spec, message] of bad) expect((await failure(system.start(spec))).message).toMatch(message);
  expect(await server.call("add", 1)).toBe(1);
});

threaded("a shared thread outlives a child's crash, and takes all its children when it dies", async (system) => {
  const shared = onThread(module, sharedThread({ name: "both" }));
  const inbox = system.inbox();
  const app = await system.start(supervisor({ children: { a: shared.Server(), b: shared.Server() } }));
  const { a, b } = app.children;
  const witness = await system.start(children.Server({ reportTo: inbox.ref }));
  const thread = await a.call("thread");
  const restart = nextEvent(system, "restart");
  await failure(a.call("crash"));
  await restart;
  expect([await a.call("thread"), await b.call("thread")]).toEqual([thread, thread]);

  const instance = await b.call("self");
  await witness.call("watch", instance);
  await witness.call("call", instance, "thread");
  await failure(a.call("die", "exit"));
  const { reason } = await inbox.receive(isExit);
  expect(reason).toBeInstanceOf(ThreadError);
  expect(reason.message).toBe('thread "both" exited with the code 0');
  const next = await patient(a).call("thread");
  expect([next > thread, await patient(b).call("thread")]).toEqual([true, next]);
  // A thread that has never talked to the dead one finds out too.
  const late = await system.start(children.Server({ reportTo: inbox.ref }));
  await late.call("watch", instance);
  expect(["noconnection", "noproc"]).toContain((await inbox.receive(isExit)).reason);
});

threaded(
  "errors keep their class, name, code, cause, stack and own fields",
  async (system, { lines }) => {
    const server = await system.start(children.Server());
    const unhandled = await failure(server.call("nothing"));
    expect([unhandled instanceof TroupeError, unhandled.code]).toEqual([true, "unhandled"]);
    expect(await failure(server.call("uncloneable"))).toMatchObject({
      code: "unserializable",
      message: expect.stringMatching(/the reply to uncloneable from Server .* a function at list\.1/),
    });
    const replied = await failure(server.call("fail"));
    const crashed = (await failure(server.call("crash"))).cause;
    for (const error of [replied, crashed, await failure(server.join())]) {
      expect(error).toBeInstanceOf(RangeError);
      expect(error.cause).toBeInstanceOf(TypeError);
      expect(error).toMatchObject({
        name: "QuotaError",
        message: "over quota",
        code: "E_QUOTA",
        retry: "[Function: retry]",
      });
      expect([...error.limits]).toEqual([["disk", 5n]]);
      expect(error.stack).toMatch(/at richError .*children\.js/);
    }
    expect(lines.filter((line) => /crashed/.test(line.msg))).toMatchObject([
      { level: 50, err: { type: "QuotaError", code: "E_QUOTA" }, state: "[state]", lastMessage: "[message]" },
    ]);
  },
  { redact: (_, kind) => `[${kind}]` },
);

threaded("a worker logs at the level of its parent's logger, as that changes", async (system, { lines, logger }) => {
  const server = await system.start(onThread(module).Server());
  await server.call("log", "debug", "hidden");
  await server.call("log", "warn", { user: 7 }, "shown %s", "here");
  expect(lines).toMatchObject([{ level: 40, user: 7, msg: "shown here", pid: process.pid }]);
  logger.level = "debug";
  while (lines.length === 1) await server.call("log", "debug", "now shown");
  expect(lines[1]).toMatchObject({ level: 20, msg: "now shown" });
});

threaded("shutdown stops children in reverse order across threads", async (system) => {
  const inbox = system.inbox();
  const reportTo = inbox.ref;
  const app = await system.start(
    supervisor({ name: "app", children: { one: children.Server({ reportTo }), tree: children.Tree(reportTo) } }),
  );
  await app.stop();
  const ended = [inbox.tryReceive(), inbox.tryReceive(), inbox.tryReceive()];
  expect(ended).toEqual(["app/tree/inner/leaf", "app/tree/first", "app/one"].map((name) => `${name} ended: shutdown`));
});

threaded("a kill, a stop's deadline and a supervisor's death each end a thread that is stuck", async (system) => {
  const unwatched = onThread(module, { watchdog: Infinity });
  const ends = [
    (app) => app.children.server.kill(),
    (app) => app.children.server.stop({ timeout: 10 }),
    (app) => app.kill(),
  ];
  await Promise.all(
    ends.map(async (end) => {
      const server = unwatched.Server().with({ restart: "temporary" });
      const app = await system.start(supervisor({ children: { server } }));
      const instance = await app.children.server.call("self");
      const blocked = failure(patient(instance).call("block", createFlag().flag));
      await instance
        .with({ timeout: 100 })
        .call("thread")
        .catch(() => {});
      end(app);
      expect((await failure(instance.join())).cause).toBe("killed");
      expect((await blocked).code).toMatch(/exited|noconnection/);
    }),
  );
});
