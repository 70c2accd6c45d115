import pg from "pg";
import { postgresStore } from "troupe/stores";
import { storeSuite } from "./suite.js";
import { withPostgres } from "./support.js";

withPostgres("on Postgres", (server) => {
  async function sql(text) {
    // A server that ends under a query fails it, and the client emits that error as well.
    const client = new pg.Client(server().url).on("error", () => {});
    await client.connect();
    await client.query(text).finally(() => client.end());
  }

  /** Only new connections take a database's new setting. */
  async function setReadOnly(on) {
    await sql(`set transaction read write; alter database postgres set default_transaction_read_only = ${on}`);
    await disconnectAll();
  }

  async function disconnectAll() {
    await sql(`select pg_terminate_backend(pid, 10000) from pg_stat_activity
      where usename = 'troupe' and backend_type = 'client backend' and pid <> pg_backend_pid()`);
  }

  const faults = {
    "the server crashes": async () => (await server().kill(), () => server().start()),
    async "the disk is full"() {
      server().limitFileSize(0);
      // The server may notice at once, and end.
      await disconnectAll().catch(() => {});
      return async () => (await server().kill(), server().start());
    },
    "the database is read-only": async () => (await setReadOnly(true), () => setReadOnly(false)),
  };

  function prepare() {
    const pools = [];
    const open = () => postgresStore(pools[pools.push(new pg.Pool({ connectionString: server().url })) - 1]);
    async function close() {
      await Promise.all(pools.map((pool) => pool.end()));
      await sql("drop table if exists troupe_entities");
    }
    return { open, close, faults, where: server().url };
  }

  storeSuite(prepare, Object.keys(faults), true);

  test("writes share a statement, and one that the database refuses fails alone", async () => {
    const pool = new pg.Pool({ connectionString: server().url });
    let statements = 0;
    const store = postgresStore({ query: (...args) => (statements++, pool.query(...args)) });
    const writeAll = (name) =>
      Promise.allSettled(Array.from({ length: 100 }, (_, i) => store.write(name, `${i}`, `${name} ${i}`, 0)));
    await store.read("set", "a");
    await sql("alter table troupe_entities add check (data <> 'second 7')");
    statements = 0;
    await writeAll("first");
    expect(statements).toBe(1);
    expect((await writeAll("second")).flatMap(({ status }, i) => (status === "rejected" ? [i] : []))).toEqual([7]);
    await pool.end();
  });
});

test("a URL in place of a pool is refused, and not shown", () => {
  expect(() => postgresStore("postgres://ann:secret@db")).toThrow(/must be a Pool from pg, but got 'string'$/);
});
