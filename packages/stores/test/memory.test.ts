import { memoryStore } from "troupe/stores";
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
