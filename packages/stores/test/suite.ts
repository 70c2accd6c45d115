// What every store must do.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { pino } from "pino";
import { createSystem } from "troupe";
import { entities, genServer } from "troupe/behaviors";

const Box = genServer({
  init: (value) => ({ value }),
  calls: { get: ({ state }) => state.value, set: ({ state }, value) => void (state.value = value) },
});

const PATIENT = { timeout: 50_000 };

const ODD_TEXTS = [
  "",
  "a",
  "A",
  "a ",
  "a\0",
  "a\0b",
  "a\u0001",
  "\\0000",
  "\\",
  "\ud800",
  "\udc00",
  "\ufffd",
  "é",
  "e\u0301",
  "😀",
  "1",
  "01",
  "NULL",
  '{"a",b}',
  "'); drop table troupe_entities; --",
  "$1 ? %",
  Array.from({ length: 256 }, (_, i) => String.fromCharCode(0xd800 + ((i * 397) % 1024))).join(""),
];

/**
 * `prepare` gives an empty place to store in: `{ open(), where?, close?(), faults }`. Each fault is a function that
 * begins it, and gives one that ends it. `where` lets another process reach the place.
 */
export function storeSuite(prepare, faultNames, shared) {
  let place;
  const systems = [];
  beforeEach(async () => void (place = await prepare()));
  afterEach(async () => {
    for (const system of systems.splice(0)) await system.shutdown();
    await place.close?.();
  });

  async function boxes(store = place.open(), name = "boxes") {
    const system = createSystem({ logger: pino({ level: "silent" }) });
    systems.push(system);
    const durable = { store, save: (state) => state.value, timeout: PATIENT.timeout };
    const all = await system.start(entities({ name, entity: (_, saved) => Box(saved), backoff: { max: 50 }, durable }));
    return {
      get: (key) => all.get(key).with(PATIENT).call("get"),
      set: (key, value) => all.get(key).with(PATIENT).call("set", value),
      delete: (key) => all.delete(key, PATIENT),
      async keys() {
        const keys = [];
        for await (const key of all.keys()) keys.push(key);
        return keys.sort();
      },
    };
  }

  test("a write or a delete holds only at the key's revision, which never comes back", async () => {
    const store = place.open();
    expect(await store.read("set", "a")).toBeUndefined();
    expect(await store.write("set", "a", "never", 5)).toBeUndefined();
    const first = await store.write("set", "a", "one", 0);
    expect(await store.write("set", "a", "never", 0)).toBeUndefined();
    const second = await store.write("set", "a", "two", first);
    expect([await store.write("set", "a", "never", first), await store.delete("set", "a", first)]).toEqual([
      undefined,
      false,
    ]);
    expect(await store.read("set", "a")).toEqual({ data: "two", revision: second });
    expect([await store.delete("set", "a", second), await store.delete("set", "a", 0)]).toEqual([true, false]);
    const third = await store.write("set", "a", "three", 0);
    expect(new Set([0, undefined, first, second, third]).size).toBe(5);
  });

  test("of racing writes exactly one wins, within a batch and between connections", async () => {
    const stores = [place.open(), place.open()];
    for (let revision = 0, round = 0; round < 5; round++) {
      const writes = Array.from({ length: 6 }, (_, i) => stores[i % 2].write("set", "a", `${i}`, revision));
      const winners = (await Promise.all(writes)).flatMap((revision, i) =>
        revision ? [{ data: `${i}`, revision }] : [],
      );
      expect(winners).toEqual([await stores[0].read("set", "a")]);
      revision = winners[0].revision;
    }
  });

  test.each([false, true])("each of many updates has its own outcome (among other changes: %s)", async (mixed) => {
    const store = place.open();
    const keys = [...ODD_TEXTS, ...Array.from({ length: 70 }, (_, i) => `key ${i}`)];
    const readAll = (name) => Promise.all(keys.map((key) => store.read(name, key)));
    await Promise.all(["set", "other"].flatMap((name) => keys.map((key) => store.write(name, key, "old", 0))));
    const [before, others] = [await readAll("set"), await readAll("other")];
    const isStale = (i) => i > 40 && i % 7 === 0;
    const dataOf = (i) => `${i}`.repeat(i % 30 === 0 ? 2000 : 1);
    const [missing, ...results] = await Promise.all([
      store.write("set", "missing", "never", before[0].revision),
      ...keys.map((key, i) => store.write("set", key, dataOf(i), before[i].revision + (isStale(i) ? 1000 : 0))),
      ...(mixed ? [store.write("set", "new", "new", 0), store.delete("set", "absent", 1)] : []),
    ]);
    expect([missing, await store.read("set", "missing")]).toEqual([undefined, undefined]);
    expect(results.map(Boolean)).toEqual([...keys.map((_, i) => !isStale(i)), ...(mixed ? [true, false] : [])]);
    expect(await readAll("set")).toEqual(
      before.map((old, i) => (isStale(i) ? old : { data: dataOf(i), revision: results[i] })),
    );
    expect(await readAll("other")).toEqual(others);
  });

  test.each(["\\", '"', "NULL", "{a,b}", " ", "", "\\n", "\n", "\u0001\t"])(
    "many updates keep the data %j",
    async (data) => {
      const store = place.open();
      const rows = Array.from({ length: 40 }, (_, i) => [`set ${i % 2}`, `${i >> 1}`, i < 20 ? data : `${i}${data}`]);
      const first = await Promise.all(rows.map(([name, key]) => store.write(name, key, "old", 0)));
      const second = await Promise.all(rows.map((row, i) => store.write(...row, first[i])));
      expect(await Promise.all(rows.map(([name, key]) => store.read(name, key)))).toEqual(
        rows.map((row, i) => ({ data: row[2], revision: second[i] })),
      );
    },
  );

  if (shared) {
    test.each([42, true, undefined, {}])("the key %j fails alone", async (key) => {
      const store = place.open();
      const write = async (key) => await store.write("set", key, "data", 0);
      const outcomes = await Promise.allSettled([write("a"), write(key)]);
      expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected"]);
    });
  }

  test("any text is a key or a name, and no two are confused", async () => {
    const store = place.open();
    const pairs = ODD_TEXTS.flatMap((name) => ODD_TEXTS.map((key) => [name.slice(0, 128), key]));
    await Promise.all(pairs.map(([name, key], i) => store.write(name, key, `${i}`, 0)));
    const found = await Promise.all(pairs.map(([name, key]) => store.read(name, key)));
    expect(found.map(({ data }) => data)).toEqual(pairs.map((_, i) => `${i}`));
    const keys = [];
    for (let page; (page = await store.keys("\\", keys.at(-1), 1)).length > 0;) keys.push(...page);
    expect(keys.sort()).toEqual(ODD_TEXTS.toSorted());
  });

  test("values keep Map, Set, Date, BigInt and binary", async () => {
    const value = {
      map: new Map([[{ id: 1n }, new Set([new Date(0), -0, NaN, undefined, null])]]),
      big: 2n ** 80n,
      bytes: [Buffer.from("\0\xff", "latin1"), new Uint8Array([1, 2, 3]).subarray(1), new Float64Array([0.5])],
      texts: [...ODD_TEXTS, "<\\u003C", "\\\ud800"],
      large: "é".repeat(1_000_000),
    };
    await (await boxes()).set("a", value);
    const loaded = await (await boxes()).get("a");
    expect(loaded).toEqual(value);
    expect(loaded.bytes.map((bytes) => bytes.constructor.name)).toEqual(["Buffer", "Uint8Array", "Float64Array"]);
  });

  test("keys are listed past a page, and a deleted entity starts afresh", async () => {
    const all = await boxes();
    const keys = Array.from({ length: 1200 }, (_, i) => `${i}`).sort();
    await Promise.all(keys.map((key) => all.set(key, 1)));
    await (await boxes(place.open(), "others")).set("other", 1);
    await all.delete(keys.pop());
    expect([await all.get("999"), await all.keys()]).toEqual([undefined, keys]);
  });

  test("a zombie cannot overwrite, even after a delete, and its next instance loads the truth", async () => {
    const [zombie, owner] = [await boxes(), await boxes()];
    await zombie.set("a", "old");
    await owner.delete("a");
    await owner.set("a", "new");
    await expect(zombie.set("a", "stale")).rejects.toMatchObject({ code: "exited", cause: { code: "conflict" } });
    expect(await zombie.get("a")).toBe("new");
  });

  test.each(faultNames)("when %s, writes fail, and afterwards all that was answered is there", async (fault) => {
    const all = await boxes();
    await all.set("a", "before");
    const end = await place.faults[fault]();
    try {
      const failure = { code: "exited", cause: { code: "store-failed" } };
      await expect(all.set("a", "during".repeat(100_000))).rejects.toMatchObject(failure);
      await expect(all.set("b", "during".repeat(100_000))).rejects.toThrow(/the store could not/);
    } finally {
      await end();
    }
    // A pool may still hand out connections that were cut.
    const again = (act, tries = 20) =>
      act().catch((error) => (tries > 0 ? again(act, tries - 1) : Promise.reject(error)));
    expect(await again(() => all.get("a"))).toBe("before");
    await again(() => all.set("b", "after"));
    expect(await (await boxes()).get("b")).toBe("after");
  });

  if (!shared) return;

  test("two processes never give the same answer, and every answer survives kill -9", async () => {
    const program = fileURLToPath(new URL("counters.js", import.meta.url));
    const children = [0, 1].map(() =>
      spawn(process.execPath, [program, place.where], { stdio: ["pipe", "pipe", "inherit"] }),
    );
    const lines = [[], []];
    const answers = (i) => lines[i].filter((line) => /\d$/.test(line));
    const conflicts = () => lines.flat().filter((line) => line.endsWith("conflict")).length;
    await Promise.all(
      children.map(async (child, i) => {
        const exited = once(child, "exit");
        for await (const line of createInterface(child.stdout)) {
          lines[i].push(line);
          const enough = answers(0).length > 20 && answers(1).length > 20 && conflicts() > 5;
          if (enough) for (const each of children) each.kill("SIGKILL");
        }
        expect(await exited).toEqual([null, "SIGKILL"]);
      }),
    );
    const all = [...answers(0), ...answers(1)];
    expect(new Set(all).size).toBe(all.length);
    const counters = await boxes(place.open(), "counters");
    for (const [key, value] of all.map((line) => line.split(" "))) {
      expect(await counters.get(key)).toBeGreaterThanOrEqual(Number(value));
    }
  });
}
