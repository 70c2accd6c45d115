import { createSystem } from "troupe";
import { runDaemon } from "troupe/behaviors";
import { createMetrics, inspector } from "troupe/inspector";
import { sqliteStore } from "troupe/stores";
import { createTree } from "./tree.js";
import { web } from "./web.js";

const { PORT, HOST, SQLITE_FILE } = process.env;

// With `contain`, a throw in a callback or a forgotten `await` crashes one actor, and not the process.
const system = createSystem({ contain: true });
const metrics = createMetrics(system);

// The web server starts last, so it stops first: requests drain while the shows still answer.
const tree = createTree(sqliteStore(SQLITE_FILE || "service.db")).and(({ shows }) => ({
  web: web(shows, metrics, { port: Number(PORT || 3000), host: HOST || undefined }),
}));
// The inspector starts before the tree, so that it sees the first failures too.
const page = await system.start(inspector());
const { children } = await runDaemon(tree, { system });

console.log(`Service:   ${await children.web.call("url")}`);
console.log(`Inspector: ${await page.call("url")}`);
