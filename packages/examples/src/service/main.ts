// A service to copy: a tree, Fastify in front of it, metrics and the inspector. PORT and HOST say where it listens.
import { createSystem } from "troupe";
import { runDaemon } from "troupe/behaviors";
import { createMetrics, inspector } from "troupe/inspector";
import { createMemoryStore } from "./store.js";
import { createTree } from "./tree.js";
import { web } from "./web.js";

const system = createSystem();
const metrics = createMetrics(system);
const address = { port: Number(process.env.PORT || 3000), host: process.env.HOST || undefined };

// The web server starts last, so it stops first: requests drain while the servers behind it still answer.
const tree = createTree(createMemoryStore()).and(({ stock }) => ({
  inspector: inspector(),
  web: web(stock, metrics, address),
}));
const { children } = await runDaemon(tree, { system });

console.log(`Service:   ${await children.web.call("url")}`);
console.log(`Inspector: ${await children.inspector.call("url")}`);
