import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Libsql from "libsql";
import pg from "pg";
import { createSystem } from "troupe";
import { entities, type EntityStore } from "troupe/behaviors";
import { postgresStore, sqliteStore } from "troupe/stores";
import { figure, medians, printTable, ratio } from "../../measure.js";
import { Counter } from "./counter.js";
import { PostgresServer, postgresFolder } from "./postgres-server.js";

const KEYS = Array.from({ length: 100 }, (_, key) => `user-${key}`);
const SAMPLE_MS = 500;

const textOf = (count: number): string => JSON.stringify({ format: 1, version: 1, data: [count] });

/** Writes a second, when each of `steps` is repeated side by side for a while, and makes `size` writes each time. */
async function writeRate(size: number, ...steps: (() => unknown)[]): Promise<number> {
  const start = performance.now();
  let done = 0;
  async function repeat(step: () => unknown): Promise<void> {
    for (; performance.now() < start + SAMPLE_MS; done += size) await step();
  }
  await Promise.all(steps.map(repeat));
  return (done * 1000) / (performance.now() - start);
}

/** `commit` updates some keys in one transaction, with the raw driver. */
async function compare(label: string, store: EntityStore, commit: (keys: string[]) => unknown): Promise<string[]> {
  const system = createSystem();
  const counters = await system.start(
    entities({
      name: "counters",
      entity: (_, saved: number = 0) => Counter(saved),
      durable: { store, save: (state) => state.count },
    }),
  );
  const { troupe, batched, single } = await medians({
    troupe: () => writeRate(1, ...KEYS.map((key) => () => counters.get(key).call("add", 1))),
    batched: () => writeRate(KEYS.length, () => commit(KEYS)),
    single: () => writeRate(1, () => commit(KEYS.slice(0, 1))),
  });
  await system.shutdown();
  return [label, figure(troupe), figure(batched), ratio(troupe, batched), figure(single), ratio(troupe, single)];
}

async function onSqlite(): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), "troupe-bench-"));
  const builtIn = process.getBuiltinModule("node:sqlite") as { DatabaseSync: typeof Libsql } | undefined;
  const raw = new (builtIn?.DatabaseSync ?? Libsql)(join(folder, "raw.db"));
  const store = sqliteStore(join(folder, "entities.db"));
  try {
    raw.exec("pragma journal_mode = wal; pragma synchronous = full");
    raw.exec("create table counters (key text primary key, data text)");
    for (const key of KEYS) raw.prepare("insert into counters values (?, '')").run(key);
    const update = raw.prepare("update counters set data = ? where key = ?");
    let count = 0;
    return await compare(builtIn ? "SQLite, node:sqlite" : "SQLite, libsql", store, (keys) => {
      raw.exec("begin");
      for (const key of keys) update.run(textOf(++count), key);
      raw.exec("commit");
    });
  } finally {
    raw.close();
    await store.close();
    rmSync(folder, { recursive: true });
  }
}

async function onPostgres(): Promise<string[]> {
  const server = await new PostgresServer({ fsync: "on" }).start();
  const pool = new pg.Pool({ connectionString: server.url });
  try {
    await pool.query("create table counters (key text primary key, data text)");
    await pool.query("insert into counters select unnest($1::text[]), ''", [KEYS]);
    const update =
      "update counters c set data = b.data from unnest($1::text[], $2::text[]) b (key, data) where c.key = b.key";
    let count = 0;
    return await compare("Postgres", postgresStore(pool), (keys) =>
      pool.query(update, [keys, keys.map(() => textOf(++count))]),
    );
  } finally {
    await pool.end();
    await server.close();
  }
}

export async function writes(): Promise<void> {
  const rows = [["Writes a second", "100 busy entities", "Raw, 100 a commit", "Ratio", "Raw, 1 a commit", "Ratio"]];
  rows.push(await onSqlite());
  if (postgresFolder === undefined) console.log("Postgres is left out: it is not installed.");
  else rows.push(await onPostgres());
  printTable(rows);
}
