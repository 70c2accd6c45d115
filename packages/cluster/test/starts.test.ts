import { pino } from "pino";
import { createSystem } from "troupe";
import { clusterNode } from "troupe/cluster";
import { failure } from "../../core/test/support.js";
import { Journal, NatsServer, withNats } from "./support.js";

const asUser = (fields) => `jetstream {}\naccounts ${JSON.stringify({ A: { jetstream: {}, ...fields } }, null, 1)}`;
const user = { user: "u", password: "p" };
const denying = (verb, subject) => asUser({ users: [{ ...user, permissions: { [verb]: { deny: [subject] } } }] });

withNats("a node's start", ({ atEnd }) => {
  async function serve(config) {
    const server = await new NatsServer(config).start();
    atEnd(() => server.close());
    return server;
  }

  function start(server, options = {}, startTimeout = 600_000) {
    const log = new Journal();
    const system = createSystem({ logger: pino({ level: "warn" }, { write: log.add }) });
    atEnd(() => system.shutdown());
    const spec = clusterNode({ name: "a", nats: { servers: server.url, user: "u", pass: "p" }, ...options });
    return { log, started: system.start(spec.with({ startTimeout })) };
  }

  test.each(
    [
      ["to publish greetings", denying("publish", "troupe.*.all"), /permission to publish to troupe.default.all/],
      ["to publish mail", denying("publish", "troupe.*.to.>"), /permission to publish to troupe.default.to/],
      ["to subscribe", denying("subscribe", "troupe.>"), /permission to subscribe to troupe.default/],
      ["to use an inbox", denying("subscribe", "_INBOX.>"), /permission to subscribe to _INBOX/],
      ["to ask JetStream", denying("publish", "$JS.API.>"), /permission to publish to \$JS.API/],
      ["to write leases", denying("publish", "$KV.>"), /permission to publish to \$KV.troupe-default/],
      ["a quota", asUser({ users: [user], jetstream: { max_bytes_required: true } }), /quota/],
      ["JetStream for its account", asUser({ users: [user], jetstream: false }), /must be on for its account/],
      ["the right password", asUser({ users: [{ ...user, password: "q" }] }), /refuses its authorization/],
      ["servers for its replicas", "jetstream {}", /With replicas: 3/, { replicas: 3 }],
    ].map(([what, config, cause, options = {}]) => [what, config, cause, options]),
  )("fails at once, and says so, if it lacks %s", async (_, config, cause, options) => {
    const { code, message } = await failure(start(await serve(config), options).started);
    expect([code, message]).toEqual(["noconnection", expect.stringMatching(cause)]);
  });

  test("waits for a server that is not there yet", async () => {
    const server = await serve();
    await server.kill();
    const { log, started } = start(server);
    await log.find((line) => line.includes("goes on trying to start"));
    await server.start();
    expect((await started).alive).toBe(true);
  });

  test("gives the cause if no server comes within its time", async () => {
    const server = await serve();
    await server.kill();
    const { code, message } = await failure(start(server, {}, 4500).started);
    expect([code, message]).toEqual(["noconnection", expect.stringContaining("connection refused")]);
  });

  test.each([
    ["permission", denying("publish", "troupe.>"), /permission to publish/],
    ["authorization", asUser({ users: [{ ...user, password: "q" }] }), /authorization/],
  ])("is followed by an exit if the node loses its %s", async (_, config, cause) => {
    const server = await serve(asUser({ users: [user] }));
    const node = await start(server).started;
    await server.kill();
    await Object.assign(server, { config }).start();
    expect((await failure(node.join())).message).toMatch(cause);
  });
});
