import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import Libsql from "libsql";
import { sqliteStore } from "troupe/stores";
import { storeSuite } from "./suite.js";

let root, folder, file;

function prepare() {
  root = mkdtempSync(join(tmpdir(), "troupe-sqlite-"));
  mkdirSync((folder = join(root, "data")));
  file = join(folder, "entities.db");
  const stores = [];
  return {
    where: file,
    faults,
    open: () => stores[stores.push(sqliteStore(file)) - 1],
    async close() {
      await Promise.all(stores.map((store) => store.close()));
      rmSync(root, { recursive: true });
    },
  };
}

const faults = {
  "the folder goes away"() {
    renameSync(folder, `${folder}-away`);
    return () => renameSync(`${folder}-away`, folder);
  },
};

storeSuite(prepare, Object.keys(faults), true);

/** Runs a module in a process of its own, with `store` open, and gives what it prints. */
async function run(code) {
  const source = `import { sqliteStore } from "troupe/stores"; const store = sqliteStore(${JSON.stringify(file)}); ${code}`;
  const { stdout, stderr } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", source]);
  return stdout + stderr;
}

test.each(["full", "read-only"])(
  "on a %s disk writes fail, and afterwards all that was answered is there",
  async (fault) => {
    // Root may write to any file, unless it gives that right up.
    const unprivileged =
      process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] : [];
    const program = fileURLToPath(new URL("bad-disk.js", import.meta.url));
    const [command, ...args] = [...unprivileged, process.execPath, program, file, fault];
    const { stdout } = await promisify(execFile)(command, args);
    expect(JSON.parse(stdout)).toEqual({ during: ["store-failed", "store-failed"], after: ["before", "after"] });
  },
);

test("an idle store lets the process end, a busy one does not, and neither warns", async () => {
  expect(await run(`store.write("set", "a", "data", 0).then(console.log)`)).toBe("1\n");
});

test("writes that come together share one commit", async () => {
  const store = sqliteStore(file);
  const revisions = await Promise.all(Array.from({ length: 100 }, (_, i) => store.write("set", `${i}`, "data", 0)));
  expect(new Set(revisions)).toEqual(new Set([1]));
  await store.close();
});

test("a write waits for another connection's lock, and the main thread does not", async () => {
  const store = sqliteStore(file);
  await store.read("set", "a");
  // Two copies of SQLite in one process do not see each other's locks.
  const other = new (process.getBuiltinModule("node:sqlite")?.DatabaseSync ?? Libsql)(file);
  other.exec("begin immediate");
  await expect(store.write("set", "a", "data", 0)).rejects.toThrow(/locked/);
  const write = store.write("set", "a", "data", 0);
  setTimeout(() => other.exec("commit"), 20);
  expect(await write).toBe(1);
  other.close();
  await store.close();
});

test("close ends what is under way, and refuses the rest", async () => {
  const store = sqliteStore(file);
  const [revision] = await Promise.all([store.write("set", "a", "data", 0), store.close()]);
  expect(revision).toBe(1);
  await expect(store.read("set", "a")).rejects.toMatchObject({ code: "closed" });
});

test("a file that is no database is named in the error, and left as it is", async () => {
  const text = "not a database ".repeat(100);
  writeFileSync(file, text);
  await expect(sqliteStore(file).write("set", "a", "data", 0)).rejects.toThrow(`${file}: `);
  expect(readFileSync(file, "utf8")).toBe(text);
});
