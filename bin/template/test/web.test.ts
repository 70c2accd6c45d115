import assert from "node:assert/strict";
import { test } from "node:test";
import { createSystem } from "troupe";
import { createMetrics } from "troupe/inspector";
import { memoryStore } from "troupe/stores";
import { createTree } from "../src/tree.js";
import { web } from "../src/web.js";

test("a seat goes to the first guest who asks for it", async (t) => {
  const system = createSystem({ contain: true });
  t.after(() => system.shutdown());
  const metrics = createMetrics(system);
  const tree = createTree(memoryStore()).and(({ shows }) => ({ web: web(shows, metrics, { port: 0 }) }));
  const url = await (await system.start(tree)).children.web.call("url");
  const book = async (query: string) => (await fetch(`${url}/shows/hamlet/seats/12${query}`, { method: "PUT" })).status;

  assert.equal((await fetch(`${url}/ready`)).status, 200);
  assert.equal(await book("?guest=Ann"), 200);
  assert.equal(await book("?guest=Bob"), 409);
  assert.equal(await book("?guest=Ann"), 200);
  assert.equal(await book(""), 400);
  assert.deepEqual(await (await fetch(`${url}/shows/hamlet`)).json(), { 12: "Ann" });
  assert.match(await (await fetch(`${url}/metrics`)).text(), /troupe_actors/);
});
