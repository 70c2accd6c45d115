import { subscribe } from "node:diagnostics_channel";
import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { createMetrics } from "troupe/inspector";

subscribe("troupe:restart", (event) => console.log("restart", Reflect.get(Object(event), "ref").name));

const system = createSystem();
const metrics = createMetrics(system);
const Db = genServer({ calls: { ping: () => "pong" } });
const { db } = (await system.start(supervisor({ name: "app", children: { db: Db() } }))).children;
db.kill();
await db.call("ping");
const lines = (await metrics.registry.metrics()).split("\n");
console.log(lines.filter((line) => line.startsWith("troupe_restarts_total")).join("\n"));
await system.shutdown();
