import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { MessageChannel } from "node:worker_threads";
import { createName, isExit } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onProcess, onThread, sharedProcess, sharedThread, ThreadError, transfer } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { patient, threaded, workers } from "./support.js";

const { Probe, Server, Nest } = onProcess(workers);
const pidOf = async (ref) => (await patient(ref).call("place")).pid;

const deaths = [
  [["signal", "SIGSEGV"], {}, { kind: "exit", signal: "SIGSEGV", exitCode: undefined }],
  [["signal", "SIGKILL"], {}, { kind: "exit", signal: "SIGKILL" }],
  [["abort"], {}, { kind: "exit", signal: "SIGABRT" }],
  [["exit"], {}, { kind: "exit", exitCode: 3 }],
  [["throwLater"], {}, { kind: "throw", cause: { name: "SyntaxError" } }],
  [["native"], { watchdog: 1500 }, { kind: "stuck", actor: "app/probe" }],
];

for (const [call, options, expected] of deaths) {
  threaded(`"${call.join(" ")}" costs one process, and a new one answers`, async (system, { lines }) => {
    const children = { probe: onProcess(workers, options).Probe() };
    const { probe } = (await system.start(supervisor({ name: "app", children }))).children;
    const pid = await pidOf(probe);
    const [, error] = await Promise.all([probe.call("log", "last words"), failure(patient(probe).call(...call))]);
    expect(error).toMatchObject({ code: "exited", cause: expected });
    expect(error.cause).toBeInstanceOf(ThreadError);
    expect(await pidOf(probe)).not.toBe(pid);
    expect(() => process.kill(pid, 0)).toThrow("ESRCH");
    expect(lines).toMatchObject([
      { msg: "last words", childPid: pid },
      { msg: expect.stringMatching(/^app\/probe crashed: ThreadError: process "app\/probe"/) },
    ]);
  });
}

threaded("two processes and a thread call, watch and name each other", async (system) => {
  const inbox = system.inbox();
  const specs = [
    Server({ reportTo: inbox.ref }),
    Server().with({ register: createName("b") }),
    onThread(workers).Server(),
  ];
  const [a, b, c] = await Promise.all(specs.map((spec) => system.start(spec)));
  const numbers = Array.from({ length: 1000 }, (_, i) => i);
  await Promise.all([
    patient(a).call("send", b, ...numbers),
    patient(b).call("send", a, 1),
    patient(c).call("send", a),
  ]);
  expect(await patient(a).call("call", b, "seen")).toEqual(numbers);
  expect(await patient(c).call("call", a, "call", b, "sender")).toBe(a);
  expect(await patient(a).call("call", c, "sender")).toBe(a);
  expect(await patient(a).call("whereis", "b")).toBe(b);
  await patient(a).call("watch", b);
  await failure(patient(b).call("die", "exit"));
  const notice = await inbox.receive(isExit);
  expect([notice.from === b, notice.reason.kind]).toEqual([true, "exit"]);
  // One that has never talked to the dead process finds out too.
  expect((await failure(patient(c).call("call", b, "seen"))).cause.code).toMatch(/noconnection|noproc/);
});

threaded("children share a process, which ends after the last", async (system) => {
  const shared = onProcess(workers, sharedProcess());
  const [a, b] = await Promise.all([system.start(shared.Probe()), system.start(shared.Probe())]);
  const pid = await pidOf(a);
  await a.stop();
  // A service manager signals every process, and the parent then stops its children in order.
  process.kill(pid, "SIGTERM");
  expect(await pidOf(b)).toBe(pid);
  await b.stop();
  expect(() => process.kill(pid, 0)).toThrow("ESRCH");
});

threaded("processes and threads nest, and a snapshot says where each actor is", async (system) => {
  const children = {
    pp: Nest("process"),
    pt: onProcess(workers, { heapLimit: 200 }).Nest("thread", { heapLimit: 16 }),
    tp: onThread(workers).Nest("process"),
  };
  const app = await system.start(supervisor({ name: "app", children }));
  const leaves = Object.values(app.children).map((nest) => nest.children.leaf);
  const places = await Promise.all(leaves.map((leaf) => patient(leaf).call("place")));
  const [first, second, third] = await Promise.all(leaves.map((leaf) => patient(leaf).call("self")));
  expect(await patient(first).call("call", second, "call", third, "place")).toEqual(places[2]);
  expect(await patient(second).call("heapSize")).toBeLessThan(100);
  for (const leaf of [first, third]) await patient(leaf).call("stray");

  const [root, ...strays] = (await system.snapshot({ timeout: 50_000 })).actors;
  const shown = root.children.map(({ children: [{ pid, thread }] }) => ({ pid, threadId: thread }));
  expect(shown).toEqual(places);
  expect([root.pid, ...strays.map(({ pid }) => pid).sort()]).toEqual([
    undefined,
    ...[places[0].pid, places[2].pid].sort(),
  ]);
});

threaded("values cross to a process as to a thread, but for what needs shared memory", async (system) => {
  const ref = await system.start(Probe());
  const probe = patient(ref);
  const big = new Uint8Array(3_000_000).fill(5);
  const value = { big, text: Buffer.from("abc"), map: new Map([[1n, new Date(5)]]), nothing: undefined, nan: NaN };
  const copy = await probe.call("echo", Object.assign(value, { self: value }));
  expect([copy.big.length, copy.big.at(-1), copy.text.buffer.byteLength, copy.self === copy]).toEqual([
    3e6,
    5,
    3,
    true,
  ]);
  expect([copy.map.get(1n).getTime(), "nothing" in copy, copy.nan]).toEqual([5, true, NaN]);
  // Simple values go as JSON, but only those that it keeps.
  for (const simple of [-0, Infinity, undefined, null, "\ud800é", "x".repeat(300), 2 ** 53, [undefined], [[1]], 1n])
    expect(await probe.call("echo", simple)).toEqual(simple);
  const moved = probe.call("echo", transfer(big));
  expect([big.length, (await moved).length]).toEqual([0, 3e6]);

  const { port1 } = new MessageChannel();
  const memory = new SharedArrayBuffer(4);
  for (const part of [memory, new Int32Array(memory), new Blob(["a"]), transfer(port1), () => {}]) {
    expect((await failure(probe.call("echo", { part }))).code).toBe("unserializable");
    expect(ref.send(part)).toBe(false);
  }
  port1.close();
  expect(await probe.call("echo", 1)).toBe(1);
});

threaded("a module that starts itself in a process as it loads is refused, and does not multiply", async (system) => {
  const error = await failure(system.start(onProcess(new URL("starts-itself.js", workers)).job()));
  expect(error).toMatchObject({ kind: "bad-module", message: expect.stringContaining("isMainThread is true") });
});

test("a shared thread is no shared process", () => {
  expect(() => onProcess(workers, sharedThread())).toThrow(/sharedProcess\(\), not a sharedThread/);
  expect(() => onThread(workers, sharedProcess())).toThrow(/sharedThread\(\), not a sharedProcess/);
  expect(() => onProcess(workers, { cwd: "/" })).toThrow(/unknown key "cwd"/);
});

// Every descendant holds the parent's standard output, so that closes only when the last of them has gone.
test("no process outlives a parent that is killed, whether idle, stuck, in a native call or nested", async () => {
  const program = `
    import { createSystem } from "troupe";
    import { onProcess } from "troupe/threads";
    const { Probe, Nest } = onProcess(${JSON.stringify(workers)}, { watchdog: Infinity });
    const system = createSystem();
    const [, stuck, native, nest] = await Promise.all([Probe(), Probe(), Probe(), Nest("process")].map((spec) => system.start(spec)));
    for (const ref of [stuck, nest.children.leaf]) await ref.with({ timeout: Infinity }).call("spinSoon");
    native.with({ timeout: Infinity }).call("native");`;
  const cwd = fileURLToPath(new URL("../../..", import.meta.url));
  const args = ["--input-type=module", "--eval", program];
  const parent = spawn(process.execPath, args, { cwd, stdio: ["ignore", "pipe", "inherit"] });
  const lines = createInterface(parent.stdout);
  expect((await once(lines, "line"))[0]).toMatch(/^\d+$/);
  parent.kill("SIGKILL");
  expect(await once(parent, "close")).toEqual([null, "SIGKILL"]);
});
