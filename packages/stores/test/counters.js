// `node counters.js FILE_OR_URL`: adds to ten durable counters for ever, and prints each answer as "KEY VALUE".
import pg from "pg";
import { pino } from "pino";
import { createSystem } from "troupe";
import { entities, genServer } from "troupe/behaviors";
import { postgresStore, sqliteStore } from "troupe/stores";

const where = process.argv[2];
const store = where.startsWith("postgres:")
  ? postgresStore(new pg.Pool({ connectionString: where }))
  : sqliteStore(where);
const Counter = genServer({ init: (count) => count, calls: { add: (context) => ++context.state } });
const counters = await createSystem({ logger: pino({ level: "silent" }) }).start(
  entities({
    name: "counters",
    entity: (_, saved = 0) => Counter(saved),
    backoff: { initial: 1, max: 20 },
    durable: { store, save: (count) => count },
  }),
);

process.stdin.on("end", () => process.exit()).resume();
for (let key = 0; key < 10; key++) void load(`${key}`);

async function load(key) {
  for (;;) {
    const answer = await counters
      .get(key)
      .call("add")
      .catch((error) => error.cause?.code ?? error.code);
    console.log(`${key} ${answer}`);
  }
}
