// The kit, turned on the kernel and the supervisor. For a longer search: SIMULATION_RUNS=50000 SIMULATION_SEED=2.
import fc from "fast-check";
import { createName } from "troupe";
import { supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { anyChild, anyTree, build } from "./random-tree.js";

const search = { runs: Number(process.env.SIMULATION_RUNS ?? 300), seed: Number(process.env.SIMULATION_SEED ?? 1) };

const anyStep = fc.record({
  action: fc.constantFrom("send", "send", "request", "kill", "stop", "terminate", "restart", "delete", "add", "list"),
  target: fc.nat(11),
  child: anyChild,
  pause: fc.constantFrom(undefined, undefined, 0, 7, 100),
});

/** Follows a system from outside, and notes whatever breaks one of its promises. */
function createAudit(system) {
  const living = new Map();
  const ports = new Map();
  const fates = new Map();
  const wrongs = [];
  const account = (message, fate) => {
    if (typeof message !== "number") return;
    if (fates.has(message)) wrongs.push(`message ${message} was ${fates.get(message)}, and ${fate}`);
    fates.set(message, fate);
  };
  system.subscribe(({ type, ref, message }) => {
    if (type === "dead-letter") account(message, "reported");
    // A crash may have come between taking a message and handling it.
    const last = type === "crash" ? ports.get(ref.name)?.lastMessage : undefined;
    if (!fates.has(last)) account(last, "lost in a crash");
    if (type === "spawn") {
      if (living.has(ref.name)) wrongs.push(`${ref.name} runs twice`);
      living.set(ref.name, ref);
    }
    if (type !== "exit") return;
    if (!living.delete(ref.name)) wrongs.push(`${ref.name} exits twice`);
    if (system.lookup(createName(ref.name))) wrongs.push(`${ref.name} is dead, and still has its name`);
    for (const name of living.keys()) if (name.startsWith(`${ref.name}/`)) wrongs.push(`${name} outlives ${ref.name}`);
  });
  return {
    living,
    fates,
    wrongs,
    take: (message) => account(message, "handled"),
    open(self) {
      const { name } = self.ref;
      if (ports.has(name)) wrongs.push(`${name} starts before its predecessor has cleaned up`);
      ports.set(name, self);
      self.onExit(() => ports.delete(name));
    },
  };
}

/** Every address at or below `ref`, each with that of its supervisor. */
const placesOf = (ref, parent) => [
  { ref, parent, id: ref.name.split("/").at(-1) },
  ...Object.values(ref.children ?? {}).flatMap((child) => placesOf(child, ref)),
];

function perform({ action, child }, serial, { ref, parent, id }, audit, places) {
  const requests = {
    terminate: "terminateChild",
    restart: "restartChild",
    delete: "deleteChild",
    list: "listChildren",
  };
  if (action in requests) return parent[requests[action]](id);
  if (action === "kill" || action === "stop") return ref[action]();
  if (action === "add") {
    const added = parent.addChild(`d${serial}`, build(child, `${parent.name}/d${serial}`, audit));
    return added.then((address) => places.push(...placesOf(address, parent)));
  }
  audit.sent.push(serial);
  // A task reads no mail, so a request to it can only time out.
  return action === "send" ? ref.send(serial) : ref.request(serial, { timeout: 30_000 });
}

test("random trees keep their promises, with faults at any step of a start, a restart or a stop", async () => {
  const result = await simulate({
    ...search,
    workload: fc.tuple(anyTree, fc.array(anyStep, { maxLength: 8 }), fc.constantFrom("stop", "kill")),
    faults: { actors: ["top/tree"], max: 8 },
    async run({ system, always, eventually }, [tree, steps, ending]) {
      const audit = { ...createAudit(system), sent: [] };
      always("nothing is wrong", () => {
        if (audit.wrongs.length > 0) throw new Error(audit.wrongs[0]);
      });
      // Below a supervisor that never gives up, so that the run goes on when the tree does.
      const top = await system.start(supervisor({ name: "top", restartLimit: { max: Infinity } }));
      const root = await top.addChild("tree", build(tree, "top/tree", audit)).catch(() => {});
      const places = root === undefined ? [] : placesOf(root, top);
      const requests = [];
      for (const [serial, step] of root === undefined ? [] : steps.entries()) {
        const request = perform(step, serial, places[step.target % places.length], audit, places);
        requests.push(Promise.resolve(request).catch((error) => expect(error.name).toBe("TroupeError")));
        if (step.pause !== undefined) await system.advance(step.pause);
      }
      await Promise.all(requests);
      if (tree.max === 9) return;
      await (ending === "kill" ? (top.kill(), top.join().catch(() => {})) : top.stop());
      expect([...audit.living.keys()]).toEqual([]);
      expect(places.filter(({ ref }) => ref.alive).map(({ ref }) => ref.name)).toEqual([]);
      eventually("all mail is handled or reported", () => audit.sent.every((serial) => audit.fates.has(serial)));
    },
  });
  expect(Object.keys(result.faults)).toHaveLength(7);
}, 600_000);

test("a tree at the top can fail at any step of its first start, or of the system's shutdown", async () => {
  const result = await simulate({
    ...search,
    workload: anyTree,
    faults: { actors: ["tree"], max: 8 },
    async run({ system, always }, tree) {
      const audit = createAudit(system);
      always("nothing is wrong", () => {
        if (audit.wrongs.length > 0) throw new Error(audit.wrongs[0]);
      });
      await system.start(build(tree, "tree", audit).with({ name: "tree" }));
      await system.shutdown();
    },
  });
  expect(result.gaveUp).toBeGreaterThan(0);
}, 600_000);
