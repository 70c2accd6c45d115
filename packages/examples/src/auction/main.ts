// A live auction: `npm run auction`. docs/auction.md builds it step by step, and lists its settings.
import { hostname } from "node:os";
import pg from "pg";
import { createSystem } from "troupe";
import { runDaemon } from "troupe/behaviors";
import { createMetrics, inspector, openTelemetry } from "troupe/inspector";
import { postgresStore, sqliteStore } from "troupe/stores";
import { readEnvironment } from "./environment.js";
import { exportSpans } from "./otel.js";
import { createTree } from "./tree.js";
import { web } from "./web.js";

const env = readEnvironment();
if (env.OTEL_EXPORTER_OTLP_ENDPOINT) exportSpans();

const timeouts = { connectionTimeoutMillis: 2000, query_timeout: 4000 };
const store = env.DATABASE_URL
  ? postgresStore(new pg.Pool({ connectionString: env.DATABASE_URL, ...timeouts }))
  : sqliteStore(env.SQLITE_FILE);
const node = env.NATS_URL
  ? { name: `${hostname()}-${process.pid}`, nats: { servers: env.NATS_URL.split(",") } }
  : undefined;

const system = createSystem({ contain: true, tracing: openTelemetry() });
const metrics = createMetrics(system);

// The web server starts last, so it stops first: its clients get their answers while the auctions still run.
const tree = createTree({ store, node, quietTime: env.QUIET_SECONDS * 1000 }).and(({ house }) => ({
  web: web(house, metrics, { port: env.PORT, host: env.HOST }),
}));
// The inspector starts before the tree, so that it sees the first failures too.
const page = await system.start(inspector({ port: env.INSPECTOR_PORT }));
const { children } = await runDaemon(tree, { system });

console.log(`Auction:   ${await children.web.call("url")}`);
console.log(`Inspector: ${await page.call("url")}`);
