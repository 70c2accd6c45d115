import { EventEmitter } from "node:events";
import fc from "fast-check";
import { createName } from "troupe";
import { failure, virtual } from "../../core/test/support.js";
import { decodeBody, encodeBody, encodeJson } from "../src/transport/packet.js";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

const name = createName("echo");
const MIB = 2 ** 20;

async function pair(system, options) {
  const nats = new MemoryNats(system);
  const [a, b] = [await join(nats, "a", options), await join(nats, "b", options)];
  const local = await b.system.start(Echo());
  b.cluster.expose(name, local);
  return { nats, a, local, echo: await a.cluster.lookup("b", name) };
}

virtual("large and small messages arrive in order, both ways at once, in packets that fit", async (system) => {
  const { nats, echo } = await pair(system);
  const texts = [10, 3 * MIB, 64_400, 64_512, 20, 6 * MIB, 200_000].map((length) => "x".repeat(length));
  const replies = await Promise.all(texts.map((text) => echo.call("add", text)));
  expect(replies.map((text, i) => text === texts[i])).not.toContain(false);
  expect((await echo.call("read")).map(({ length }) => length)).toEqual(texts.map(({ length }) => length));
  expect(Math.max(...nats.packets.map(({ length }) => length))).toBeLessThanOrEqual(nats.limit);
});

for (const lost of [0, 1, 2, 3]) {
  virtual(`the loss of piece ${lost} of four ends the session`, async (system) => {
    const { nats, echo } = await pair(system);
    let piece = 0;
    nats.drops = (packet) => packet.includes("xxxx") && piece++ === lost;
    expect((await failure(echo.call("add", "x".repeat(200_000)))).code).toBe("noconnection");
    await system.advance(2000);
    expect(await echo.call("read")).toEqual([]);
  });
}

virtual("a silent node is sent a window's worth, and its sender keeps no more than bufferBytes", async (system) => {
  const { nats, echo } = await pair(system, { bufferBytes: 10 * MIB });
  nats.parted.add("b");
  const accepted = Array.from({ length: 30 }, () => echo.cast("add", "x".repeat(MIB))).filter(Boolean);
  const refused = await failure(echo.call("tag"));
  expect([accepted.length, refused.code, refused.undelivered]).toEqual([10, "full", true]);
  expect(Math.round(nats.packets.join("").length / MIB)).toBe(4);
});

virtual("waiting sends go on as fast as their bytes are acknowledged", async (system) => {
  const { echo } = await pair(system, { bufferBytes: 65_536 });
  const start = system.now();
  for (let i = 0; i < 50; i++) expect(await echo.sendWhenReady("x".repeat(30_000))).toBe(true);
  expect(system.now() - start).toBeGreaterThan(10);
  expect(system.now() - start).toBeLessThan(200);
});

virtual("a node that stops first sends what waits for the window", async (system) => {
  const { a, local, echo } = await pair(system);
  const call = failure(echo.call("add", "x".repeat(9 * MIB)));
  await a.cluster.stop();
  await call;
  await system.advance(10);
  expect((await local.call("read")).map(({ length }) => length)).toEqual([9 * MIB]);
});

virtual("fields with symbols for keys are left out, and stay in the sender's object", async (system) => {
  const { echo } = await pair(system);
  const key = Symbol("key");
  const value = { [key]: 1, inner: new Map([["job", Object.assign(new EventEmitter(), { id: 7 })]]) };
  const copy = await echo.call("echo", value);
  expect([Reflect.ownKeys(copy), copy.inner.get("job").id, value[key]]).toEqual([["inner"], 7, 1]);
});

test("a value goes as JSON only if it comes back the same", () => {
  const values = fc.anything({ withBigInt: true, withDate: true, withMap: true, withSparseArray: true, maxDepth: 2 });
  let taken = 0;
  const property = fc.property(fc.oneof(values, fc.string({ unit: "binary" })), (value) => {
    const body = encodeJson([value]);
    if (body === undefined) return;
    taken++;
    expect(decodeBody(Buffer.from(body))).toStrictEqual([value]);
  });
  fc.assert(property, { seed: 1, numRuns: 2000, examples: [["\ud800"], [-0], [NaN], [{ a: undefined }]] });
  const shared = {};
  expect([encodeJson([shared, shared]), taken > 500]).toEqual([undefined, true]);
});

test("any text comes back as it was, and markup does not grow", () => {
  const text = fc.array(fc.constantFrom("<", "\\", "u003C", '"', "\ud800", "a")).map((parts) => parts.join(""));
  const roundTrip = (value) => decodeBody(Buffer.from(encodeBody(value)));
  fc.assert(
    fc.property(text, (one) => expect(roundTrip([one, { [one]: 1 }])).toEqual([one, { [one]: 1 }])),
    { seed: 1, numRuns: 500 },
  );
  expect(encodeBody("<p>")).toBe('["<p>"]');
});
