import { AsyncLocalStorage } from "node:async_hooks";
import { pino } from "pino";
import { createSystem } from "troupe";
import { genServer } from "troupe/behaviors";

const requestId = new AsyncLocalStorage<string>();
const system = createSystem({
  logger: pino({ base: null, timestamp: false }, process.stdout),
  context: { storage: requestId, fields: (id) => ({ requestId: id }) },
});

const Store = genServer({
  calls: { save: ({ self }, key: string) => self.log.info(`saving ${key} for ${requestId.getStore()}`) },
});
const store = await system.start(Store());
await requestId.run("r-17", () => store.call("save", "cart"));
await system.shutdown();
