import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { createSystem } from "troupe";
import { createMetrics } from "troupe/inspector";
import { failure, silent } from "../../core/test/support.js";
import { checkRecovery } from "../src/service/recovery.js";
import { createMemoryStore } from "../src/service/store.js";
import { createTree } from "../src/service/tree.js";
import { web } from "../src/service/web.js";

async function change(url, by) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`${url}/stock/tea`, { method: "POST", headers, body: JSON.stringify({ by }) });
  return [response.status, await response.json()];
}

test("the service recovers from any fault", async () => {
  expect(await checkRecovery({ seed: 1 })).toMatchObject({ runs: 200 });
});

test("its recovery property finds a store that loses what it is given", async () => {
  const createStore = () => ({ load: async () => undefined, save: async () => {} });
  expect((await failure(checkRecovery({ seed: 1, createStore }))).message).toContain(
    "the count agrees with the answers",
  );
});

test("a failure of the store costs one request a 503, and shows in the metrics", async () => {
  const system = createSystem({ logger: silent });
  const store = createMemoryStore();
  const flaky = {
    ...store,
    save: (item, count) => (count === 13 ? Promise.reject(new Error("disk")) : store.save(item, count)),
  };
  const metrics = createMetrics(system);
  const app = await system.start(createTree(flaky).and(({ stock }) => ({ web: web(stock, metrics, { port: 0 }) })));
  try {
    const url = await app.children.web.call("url");
    expect(await change(url, 12)).toEqual([200, { count: 12 }]);
    expect(await change(url, 1)).toEqual([503, { error: "exited" }]);
    expect(await change(url, -2)).toEqual([200, { count: 10 }]);
    expect(await change(url, -11)).toEqual([409, { error: "out-of-stock" }]);
    expect(await change(url, "many")).toEqual([400, expect.objectContaining({ message: "body/by must be integer" })]);
    expect(await (await fetch(`${url}/metrics`)).text()).toContain('troupe_restarts_total{path="shop/stock"} 1');
  } finally {
    await system.shutdown();
  }
});

test("the program prints its addresses, is ready, and exits with 0 on SIGTERM", async () => {
  const main = fileURLToPath(new URL("../dist/service/main.js", import.meta.url));
  const child = spawn(process.execPath, [main], { env: { PORT: "0" }, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(child, "exit");
  try {
    const urls = [];
    for await (const line of createInterface(child.stdout)) if (urls.push(line.split(/ +/)[1]) === 2) break;
    expect(await (await fetch(`${urls[0]}/ready`)).json()).toEqual({ live: true, ready: true, unready: [] });
    expect(await change(urls[0], 2)).toEqual([200, { count: 2 }]);
    expect(await (await fetch(`${urls[1]}/api/view`)).text()).toContain("shop/stock");
  } finally {
    child.kill("SIGTERM");
  }
  expect(await exited).toEqual([0, null]);
});
