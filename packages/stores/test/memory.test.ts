import { memoryStore } from "troupe/stores";
import { simulate } from "troupe/testing";
import { storeSuite } from "./suite.js";

storeSuite(
  () => {
    const store = memoryStore();
    const away = () => {
      const methods = { ...store };
      for (const name in methods) store[name] = () => Promise.reject(new Error("away"));
      return () => Object.assign(store, methods);
    };
    return { open: () => store, faults: { "the store goes away": away } };
  },
  ["the store goes away"],
  false,
);

test("under simulate it is slow, fails, and sometimes fails after writing", async () => {
  const seen = new Set();
  await simulate({
    seed: 1,
    runs: 300,
    async run({ system }) {
      const store = memoryStore();
      const failed = await store.write("set", "a", "data", 0).then(
        () => false,
        () => true,
      );
      if (system.now() > 10) seen.add("slow");
      const found = await store.read("set", "a").catch(() => "unknown");
      if (failed && found !== "unknown") seen.add(found === undefined ? "failed" : "failed after writing");
    },
  });
  expect(seen).toEqual(new Set(["slow", "failed", "failed after writing"]));
});
