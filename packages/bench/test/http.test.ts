import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { atFixedRate, CONNECTIONS, requestsOf, saturate } from "../src/suites/http/load.js";

/** Runs `load` on a shop whose `interfere` can delay or spoil the nth response. Gives its sample and the requests seen. */
async function onShop(load, interfere = (_n, _receipt, _response): unknown => {}) {
  let seen = 0;
  const server = createServer(async (request, response) => {
    const { id, quantity } = (await json(request).catch(() => ({}))) as { id: number; quantity: number };
    const receipt = { id, total: 12 * quantity };
    await interfere(++seen, receipt, response);
    response.end(JSON.stringify(receipt));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    return { sample: await load((server.address() as { port: number }).port), seen };
  } finally {
    server.closeAllConnections();
    server.close();
  }
}

describe.each([
  ["a saturating load", (port) => saturate(port, 100)],
  ["a load at a fixed rate", (port) => atFixedRate(port, 100, 1000)],
])("%s", (_, load) => {
  test("ends by itself, and counts every request", async () => {
    const { sample, seen } = await onShop(load);
    expect(requestsOf(sample)).toBe(seen);
  });

  test.each([
    ["a wrong body", (receipt) => receipt.total++, /but got/],
    ["a wrong status", (_, response) => (response.statusCode = 500), /but got/],
    ["a cut connection", (_, response) => response.destroy(), /closed|ECONNRESET/],
  ])("fails on %s", async (_, spoil, message) => {
    const run = onShop(load, (n, receipt, response) => n === CONNECTIONS + 1 && spoil(receipt, response));
    await expect(run).rejects.toThrow(message);
  });
});

test("at a fixed rate, a pause counts against the requests that waited for a connection too", async () => {
  let pause;
  const { sample } = await onShop(
    (port) => atFixedRate(port, 50, 4000),
    (n) => n > CONNECTIONS && (pause ??= sleep(300)),
  );
  expect(sample.latencies.filter((ms) => ms > 200)).toHaveLength(200);
});
