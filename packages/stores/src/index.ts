export { memoryStore } from "./memory.js";
export { postgresStore, type PostgresPool } from "./postgres.js";
export { sqliteStore, type SqliteStore } from "./sqlite.js";
