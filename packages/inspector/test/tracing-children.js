import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";
import { propagation } from "@opentelemetry/api";
import { genServer } from "troupe/behaviors";

export const context = { storage: new AsyncLocalStorage() };

export const Relay = genServer({
  calls: {
    ping: () => "pong",
    async relay(_, to) {
      await setImmediate();
      return to.call("ping");
    },
    seen: () => [context.storage.getStore(), propagation.getActiveBaggage()?.getEntry("tenant")?.value],
    crash(_, text) {
      throw new RangeError(text);
    },
  },
  casts: {
    crash(_, text) {
      throw new RangeError(text);
    },
  },
});
