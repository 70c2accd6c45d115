import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { atEnd, Client, lostBids, progress, startLoad, startService, temporaryFolder, until } from "./support.js";

test("with no settings, bids are kept in a SQLite file that outlasts kill -9", async () => {
  const cwd = temporaryFolder();
  const service = await startService({}, { cwd });
  expect(await (await service.get("/ready")).json()).toEqual({ live: true, ready: true, unready: [] });
  const clients = await startLoad(service, ["lamp", "a/b?c é"], "bidder");
  await progress(clients);
  expect(await (await service.get("/metrics")).text()).toContain('troupe_actors{path="app/house/clients/*"} 4');
  expect((await fetch(service.inspector)).status).toBe(200);
  await service.stop("SIGKILL");
  expect(await lostBids(await startService({}, { cwd }), clients)).toEqual([]);
});

test("a bad frame or key is refused with its cause, and changes nothing", async () => {
  const service = await startService();
  const client = await Client.connect(service, "lamp");
  for (const [frame, cause] of [
    ["", "must be JSON"],
    [Buffer.from([0xff, 0]), "must be JSON"],
    ["null", "expected object"],
    ['{"id":1,"name":"Ann"}', "amount: "],
    ['{"id":1,"name":" ","amount":5}', "name: "],
    ['{"id":1,"name":"Ann","amount":1.5}', "amount: "],
    ['{"id":1,"name":"Ann","amount":1e999}', "amount: "],
    ['{"id":1,"name":"Ann","amount":5,"sold":true}', "sold"],
  ]) {
    expect(await client.ask(frame)).toEqual({ type: "malformed", reason: expect.stringContaining(cause) });
  }
  expect(await client.bid("Ann", 5)).toEqual({ type: "accepted", id: 1 });
  expect(await client.bid("Bob", 5)).toEqual({ type: "refused", id: 2, reason: "Bid at least 6." });
  expect(await client.ask("x".repeat(1025))).toEqual({ type: "closed", code: 1009 });
  for (const key of ["", "k".repeat(61)]) {
    const stray = new Client(service, key);
    // No actor listens to this socket, so the error that this frame causes is its request's.
    stray.socket.on("open", () => stray.socket.send("x".repeat(1025)));
    expect(await until(() => stray.closed)).toBe(1008);
  }
  expect(await service.bidsOf("lamp")).toEqual([{ name: "Ann", amount: 5 }]);
});

test("frames that are sent all at once are each answered, in order", async () => {
  const client = await Client.connect(await startService(), "lamp");
  const answers = await Promise.all(Array.from({ length: 3000 }, () => client.bid("Ann", 5)));
  expect(answers).toEqual(answers.map((_, index) => ({ type: "accepted", id: index + 1 })));
});

test("the span of the last bid reaches the collector before the process exits", async () => {
  const names = [];
  const collector = createServer(async (request, response) => {
    const { resourceSpans } = await json(request);
    names.push(...resourceSpans[0].scopeSpans.flatMap(({ spans }) => spans.map(({ name }) => name)));
    response.end("{}");
  }).listen(0, "127.0.0.1");
  atEnd(() => collector.close());
  await once(collector, "listening");
  const service = await startService({
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
  });
  await (await Client.connect(service, "lamp")).bid("Ann", 5);
  expect(await service.stop("SIGTERM")).toEqual([0, null]);
  await until(() => names.includes("app/house/auctions/* bid"));
});

test("a bad setting is named", async () => {
  await expect(startService({ PORT: "eighty" })).rejects.toThrow(/exited with 2: [^]*PORT/);
});
