import { statSync } from "node:fs";
import { createRequire } from "node:module";
import type { StoredEntity } from "troupe/behaviors";
import type { Row } from "./batcher.js";
import type { Changes } from "./database.js";

/** What `node:sqlite` and `libsql` have in common. */
interface Connection {
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
}

interface Statement {
  run(...values: unknown[]): { changes: number };
  get(...values: unknown[]): unknown;
  all(...values: unknown[]): unknown[];
}

type Driver = new (path: string) => Connection;

const builtIn = process.getBuiltinModule("node:sqlite") as { DatabaseSync: Driver } | undefined;

/** Milliseconds to wait for another connection's lock. */
const BUSY_TIMEOUT = 3000;

const CREATE = `
  create table if not exists troupe_entities (
    name text not null,
    key text not null,
    revision integer not null,
    data text not null,
    primary key (name, key)
  );
  create table if not exists troupe_revision (id integer primary key, last integer not null)`;

/** The rows of `updateMany`. A statement costs the driver more than a row costs SQLite. */
const MANY = 16;

const STATEMENTS = {
  read: "select revision, data from troupe_entities where name = ? and key = ?",
  insert: "insert into troupe_entities (revision, data, name, key) values (?, ?, ?, ?) on conflict do nothing",
  update: "update troupe_entities set revision = ?, data = ? where name = ? and key = ? and revision = ?",
  // It inserts nothing. An update with a join would scan the table if SQLite's statistics were from when that was small.
  updateMany: `
    insert into troupe_entities (revision, name, key, data)
    select ?, ?, column1, column2 from (values ${Array(MANY).fill("(?, ?, ?)").join()})
    where column3 = (select revision from troupe_entities where name = ? and key = column1)
    on conflict do update set revision = excluded.revision, data = excluded.data`,
  holds: "select 1 from troupe_entities where name = ? and key = ? and revision = ? and data = ?",
  delete: "delete from troupe_entities where name = ? and key = ? and revision = ?",
  keys: "select key from troupe_entities where name = ? and key >= ? order by key limit ?",
  lastRevision: "select last from troupe_revision where id = 1",
  setLastRevision: "insert or replace into troupe_revision (id, last) values (1, ?)",
};

export const isBusy = (error: unknown): boolean => /database is locked/.test(String(error));
export const isFull = (error: unknown): boolean => /disk is full/.test(String(error));

/** One connection to a store's file. Every method blocks, and does what the one of that name in `Database` does. */
export class SqliteFile {
  private readonly connection: Connection;
  private readonly statements: Record<keyof typeof STATEMENTS, Statement>;
  private readonly inode: bigint;

  constructor(private readonly path: string) {
    const connection = (this.connection = new (driver())(path));
    connection.exec(`pragma busy_timeout = ${BUSY_TIMEOUT}`);
    useWriteAheadLog(connection);
    connection.exec("pragma synchronous = full");
    connection.exec(CREATE);
    const prepared = Object.entries(STATEMENTS).map(([name, sql]) => [name, connection.prepare(sql)]);
    this.statements = Object.fromEntries(prepared) as typeof this.statements;
    this.inode = statSync(path, { bigint: true }).ino;
  }

  read(rows: Row[]): (StoredEntity | undefined)[] {
    this.checkInPlace();
    return rows.map(({ name, key }) => {
      const found = this.statements.read.get(name, key) as StoredEntity | undefined;
      return found && { data: found.data, revision: found.revision };
    });
  }

  change(changes: Changes): (number | undefined)[] {
    const { connection, statements } = this;
    this.checkInPlace();
    connection.exec("begin immediate");
    try {
      // A batch has each key once, so its rows can share a revision.
      const next = ((statements.lastRevision.get() as { last: number } | undefined)?.last ?? 0) + 1;
      const results = this.applyAll(changes, next);
      statements.setLastRevision.run(next);
      connection.exec("commit");
      return results;
    } catch (error) {
      try {
        connection.exec("rollback");
      } catch {
        // SQLite has rolled back by itself, as it does when the disk is full.
      }
      throw error;
    }
  }

  keys(name: string, first: string, size: number): string[] {
    this.checkInPlace();
    return (this.statements.keys.all(name, first, size) as Row[]).map(({ key }) => key);
  }

  close(): void {
    this.connection.close();
  }

  private applyAll(changes: Changes, next: number): (number | undefined)[] {
    const [names, keys, data, revisions] = changes;
    const { insert, update, delete: remove } = this.statements;
    const made = names.map(() => true);
    const updatesByName = new Map<string, number[]>();
    names.forEach((name, at) => {
      if (data[at] === null) made[at] = run(remove, [name, keys[at], revisions[at]]) > 0;
      else if (revisions[at] === 0) made[at] = run(insert, [next, data[at], name, keys[at]]) > 0;
      else if (updatesByName.get(name)?.push(at) === undefined) updatesByName.set(name, [at]);
    });
    for (const [name, updates] of updatesByName) {
      while (updates.length >= MANY) {
        for (const at of this.updateMany(name, changes, updates.splice(-MANY), next)) made[at] = false;
      }
      for (const at of updates) made[at] = run(update, [next, data[at], name, keys[at], revisions[at]]) > 0;
    }
    return made.map((yes) => (yes ? next : undefined));
  }

  /** Makes the changes at `places`, and gives the places of those that met a conflict. */
  private updateMany(name: string, [, keys, data, revisions]: Changes, places: number[], next: number): number[] {
    const { updateMany, holds } = this.statements;
    const values: unknown[] = [next, name];
    for (const at of places) values.push(keys[at], data[at], revisions[at]);
    values.push(name);
    if (run(updateMany, values) === places.length) return [];
    return places.filter((at) => holds.get(name, keys[at], next, data[at]) === undefined);
  }

  /** SQLite goes on committing to a file that has been deleted, where nobody will find the data. */
  private checkInPlace(): void {
    if (statSync(this.path, { bigint: true }).ino !== this.inode) throw new Error("the file has been replaced");
  }
}

/** Gives the number of rows changed. libsql takes an array as it is, and is slow to make one of separate values. `node:sqlite` takes no array. */
function run(statement: Statement, values: unknown[]): number {
  return (builtIn === undefined ? statement.run(values) : statement.run(...values)).changes;
}

function driver(): Driver {
  if (builtIn !== undefined) return builtIn.DatabaseSync;
  try {
    return createRequire(import.meta.url)("libsql") as Driver;
  } catch (error) {
    const why = (error as Error).message.split("\n")[0];
    throw new Error(`this Node has no node:sqlite, and libsql did not load (${why}). Run: npm install libsql`, {
      cause: error,
    });
  }
}

/** A change of journal mode does not wait for a lock, so two processes that open a new file may have to try again. */
function useWriteAheadLog(connection: Connection): void {
  for (const deadline = Date.now() + BUSY_TIMEOUT; ;) {
    try {
      return connection.exec("pragma journal_mode = wal");
    } catch (error) {
      if (!isBusy(error) || Date.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}
