// The literals here are what version 1 puts on the wire and in the store. They must keep working, so never edit them.
import fc from "fast-check";
import { createName } from "troupe";
import { singleton } from "troupe/cluster";
import { withTestSystem } from "troupe/testing";
import { captureLog, virtual } from "../../core/test/support.js";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

const name = createName("echo");
const OPEN = "troupe/1 open old_002eone.5f 7 0 3\n";
const FRAME = "troupe/1 frame old_002eone.5f 7 1 0\n";
const LOOKUP = `${FRAME}[[1,2,2,3,4,2,2,1,5],1,0,false,4,[6,7],"lookup","echo"]`;
const callTo = (id) =>
  `${FRAME}[[1,1,2,3,23,24,2,4,5],1,0,false,2,[6,7],"echo",["Map",8,9,10,12,14,15],["Date","2020-01-02T00:00:00.000Z"],["BigInt","5"],["Set",11],"s",["Uint8Array",13],["ArrayBuffer","AQI="],"failure",{"\\u0000":16,"data":17},"error",[18,19],"RangeError",[20],[21,22,3],"message","boom",34,${id}]`;

/** A node that has an Echo, and can be fed the packets of another. */
async function meet(system) {
  const nats = new MemoryNats(system);
  const { logger, lines } = captureLog("warn");
  const node = await join(nats, "new", {}, { logger });
  const echo = await node.system.start(Echo());
  node.cluster.expose(name, echo);
  const feed = async (...packets) => {
    nats.packets.length = 0;
    for (const packet of packets) nats.inject("new", packet);
    await system.runUntilIdle();
    return nats.packets;
  };
  return { ...node, nats, lines, feed, echo };
}

virtual("a node talks with one that sends the packets of version 1", async (system) => {
  const { cluster, feed, nats, lines, echo } = await meet(system);
  expect(nats.packets).toEqual(["troupe/1 hello new.life1 0 0 1\n"]);
  expect(await feed(OPEN)).toEqual(["troupe/1 open new.life1 1 7 1\n"]);
  expect(cluster.listNodes()).toEqual(["old.one"]);
  expect(await feed(LOOKUP)).toEqual([
    `troupe/1 frame new.life1 1 7 0\n[[1,2,2,3,4,2,2,1,5],1,0,false,37,{"\\u0000":6,"data":7},"ref",{"home":8,"id":9,"name":10,"address":3,"limit":2,"waits":3,"face":11,"children":12},"new.life1",${echo.id},"server","actor",[]]`,
  ]);
  expect(await feed(callTo(echo.id))).toEqual([
    `troupe/1 frame new.life1 1 7 0\n[[1,1,1,2,3,4,4,5,6],1,false,37,0,2,["Map",7,8,9,11,13,14],["Date","2020-01-02T00:00:00.000Z"],["BigInt","5"],["Set",10],"s",["Uint8Array",12],["ArrayBuffer","AQI="],"failure",{"\\u0000":15,"data":16},"error",[17,18],"RangeError",[19,21],[20,17,2],"name",[22,23,2],"message","boom"]`,
  ]);
  expect(await feed("troupe/1 tick old_002eone.5f 7 1 2\n")).toEqual([]);
  await system.advance(1000);
  expect(nats.packets).toContain("troupe/1 tick new.life1 1 7 2\n");
  expect(await feed("troupe/1 close old_002eone.5f 7 1 0\n")).toEqual(["troupe/1 close new.life1 1 7 0\n"]);
  expect([cluster.listNodes(), lines]).toEqual([[], []]);
});

virtual("a packet is taken even if it is larger than this node's server would let it send", async (system) => {
  const { feed } = await meet(system);
  await feed(OPEN);
  expect(await feed(LOOKUP + " ".repeat(70_000))).toEqual([expect.stringContaining('"server"')]);
});

virtual("a node that names features is offered this one's, and only those that both have are used", async (system) => {
  const { feed, nats, cluster } = await meet(system);
  expect(await feed(`${OPEN}stream teleport`)).toEqual([
    "troupe/1 open new.life1 1 7 1\ndeadline context undelivered stream stopping json",
  ]);
  await system.advance(1000);
  expect(nats.packets).toContainEqual(expect.stringMatching(/^troupe\/1 tick new.life1 1 7 0\n0 0 \d+ 0$/));
  expect(await feed("troupe/1 close old_002eone.5f 7 1 0\n")).toEqual(["troupe/1 close new.life1 1 7 0\n"]);
  expect(cluster.listNodes()).toEqual([]);
});

virtual("an actor cannot be reached by its id until its ref has been sent out", async (system) => {
  const { feed, lines, echo } = await meet(system);
  const [, answer] = await feed(OPEN, callTo(echo.id).replace("[[1,1,", "[[1,2,"));
  expect(answer).toContain('"noproc"');
  expect(lines.map(({ msg }) => msg)).toEqual([expect.stringContaining("is gone or was never shared")]);
});

virtual("a lease of version 1 is outwaited for its own length, then taken, then given up", async (system) => {
  const { nats, cluster, system: node } = await meet(system);
  nats.values.set("singleton.echo", { value: '{"version":1,"holder":"old.5f/9","length":30000}', revision: 0.5 });
  const keeper = await node.start(singleton(cluster, name, Echo, { leaseTimeout: 1000 }));
  const start = system.now();
  await keeper.with({ timeout: Infinity }).call("tag");
  expect(Math.floor((system.now() - start) / 100)).toBe(300);
  expect(nats.values.get("singleton.echo").value).toBe(`{"version":1,"holder":"new.life1/${keeper.id}","length":1000}`);
  expect(nats.values.get("node.new").value).toBe('{"version":1,"holder":"new.life1","length":5000}');
  await keeper.stop();
  expect(nats.values.get("singleton.echo").value).toBe('{"version":1,"holder":null}');
});

for (const value of ['{"version":2,"holder":null}', "{"]) {
  virtual(`the lease ${value} is reported, and never taken`, async (system) => {
    const { nats, cluster, system: node, lines } = await meet(system);
    nats.values.set("singleton.echo", { value, revision: 0.5 });
    await node.start(singleton(cluster, name, Echo));
    await system.advance(30_000);
    expect(nats.values.get("singleton.echo").value).toBe(value);
    expect(lines[0].msg).toMatch(/not of version 1/);
  });
}

const nested = (depth) => `[[1,2,2,3,1,2,2,2,4],1,0,false,${Array.from({ length: depth }, (_, i) => `[${i + 5}]`)},0]`;

for (const [what, packet, report] of [
  ["an unknown format", LOOKUP.replace("troupe/1", "troupe/2"), /format is not troupe\/1/],
  ["an unknown version of frame", LOOKUP.replace("[[1,", "[[4,"), /version is not 1/],
  ["a wildcard for its sender", "troupe/1 hello a.> 0 0 1\n", /first line is malformed/],
  ["no bytes", "", /format is not/],
  ["a body that is cut short", LOOKUP.slice(0, -3), /SyntaxError/],
  ["a last part and no earlier one", LOOKUP.replace(" 1 0\n", " 1 9\n"), /a part of a frame is missing/],
  ["deep nesting", FRAME + nested(2100), /nested too deeply/],
  ["nesting that overflows the stack", FRAME + nested(9000), /call stack|nested too deeply/],
  ["deep JSON", `${FRAME}=[1,0,0,false,1,0,0,0,${"[".repeat(2100)}${"]".repeat(2100)}]`, /nested too deeply/],
  ["a key for a prototype", `${FRAME}[[1,2,2,3,1,2,2,2,4],1,0,false,{"__proto__":5},{"polluted":1}]`, /__proto__/],
  ["a gap before it", callTo(1), /a frame is missing/],
  ["the count of a frame that never came", "troupe/1 tick old_002eone.5f 7 1 1\n", /a frame is missing/],
]) {
  virtual(`a packet with ${what} is dropped and reported, and the node lives`, async (system) => {
    const { feed, lines, cluster } = await meet(system);
    await feed(OPEN, packet);
    expect(lines.map(({ msg }) => msg)).toEqual([expect.stringMatching(report)]);
    expect([cluster.alive, {}.polluted]).toEqual([true, undefined]);
    await feed(OPEN.replace(" 7 ", " 8 "));
    expect(await feed(LOOKUP.replace(" 7 1 ", " 8 2 "))).toEqual([expect.stringContaining('"server"')]);
  });
}

test("no damage to a packet ends the node or its actors, or touches a prototype", async () => {
  const tokens = ['"__proto__"', '"constructor"', '"\\u0000"', '"ref"', "null", "-1", "-7", "1e99", "[]", "{}", "[0]"];
  const piece = fc.oneof(fc.constantFrom("", ...tokens), fc.nat(40).map(String), fc.string({ unit: "binary" }));
  const edits = fc.array(fc.tuple(fc.nat(), piece), { minLength: 1, maxLength: 3 });
  const prototypes = [Object, Array, Error, RangeError, Map, Function].map((type) => type.prototype);
  const shapes = () => prototypes.map((prototype) => Reflect.ownKeys(prototype));
  const before = shapes();
  const outcomes = { reported: 0, taken: 0 };
  const property = fc.asyncProperty(fc.constantFrom(0, 1, 2, 2, 2), edits, fc.nat(2000), (index, changes, flip) =>
    withTestSystem(async (system) => {
      const { feed, lines, cluster, echo, system: node } = await meet(system);
      const crashes = [];
      node.subscribe((event) => event.type === "crash" && crashes.push(event.reason));
      const packets = [OPEN, LOOKUP, callTo(echo.id)];
      const parts = packets[index].match(/"[^"]*"|\d+|[^]/g);
      const values = parts.flatMap((part, at) => (part.length > 1 || /\d/.test(part) ? [at] : []));
      for (const [at, text] of changes) parts[values[at % values.length]] = text;
      const bytes = Buffer.from(parts.join(""));
      if (flip < bytes.length) bytes[flip] ^= 1 << (flip % 8);
      await feed(...packets.with(index, bytes));
      outcomes[lines.length > 0 ? "reported" : "taken"]++;
      expect([cluster.alive, crashes]).toEqual([true, []]);
      const [greeting] = await feed(OPEN.replace("old_002eone", "fresh"));
      const lookup = LOOKUP.replace("old_002eone.5f 7 1", `fresh.5f 7 ${greeting.split(" ")[3]}`);
      expect(await feed(lookup)).toEqual([expect.stringContaining('"server"')]);
    }),
  );
  await fc.assert(property, { seed: 3, numRuns: 600 });
  expect(shapes()).toEqual(before);
  expect(Math.min(outcomes.reported, outcomes.taken)).toBeGreaterThan(20);
});
