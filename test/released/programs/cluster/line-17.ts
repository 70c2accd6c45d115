import { createName, createSystem, type Exit, type RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { clusterNode } from "troupe/cluster";

const Stock = genServer({
  init: () => new Map([["teapot", 3]]),
  calls: { count: ({ state }, item: string) => state.get(item) ?? 0 },
});
const stockName = createName<RefOf<typeof Stock>>("stock");
type Groups = { news: string };
const nats = { servers: process.env.NATS_URL ?? "127.0.0.1:4222" };

const depot = createSystem();
const { children } = await depot.start(
  supervisor({ children: { cluster: clusterNode<Groups>({ name: "depot", nats }), stock: Stock() } }),
);
children.cluster.expose(stockName, children.stock);

const shop = createSystem();
const cluster = await shop.start(clusterNode<Groups>({ name: "shop", nats }));
const stock = await cluster.whereis("depot", stockName);
console.log(await stock.call("count", "teapot"), cluster.listNodes());
const reader = depot.inbox<string>();
await children.cluster.group("news").join(reader.ref);
cluster.group("news").publish("teapots are in");
console.log(await reader.receive());
import { singleton } from "troupe/cluster";

const Scheduler = genServer({
  init: (token: number) => token,
  calls: { token: ({ state }) => state },
});
const schedulerName = createName<RefOf<typeof Scheduler>>("scheduler");

const first = await depot.start(singleton(children.cluster, schedulerName, (token) => Scheduler(token)));
const before = await first.call("token");
const second = await shop.start(singleton(cluster, schedulerName, (token) => Scheduler(token)));

const watcher = shop.inbox<Exit>();
await second.call("token");
watcher.watch(cluster.addressOf(schedulerName));
await first.stop();
await watcher.receive();
console.log("moved, with a higher token:", (await second.call("token")) > before);

await Promise.all([depot.shutdown(), shop.shutdown()]);
