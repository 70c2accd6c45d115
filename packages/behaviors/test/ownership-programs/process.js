// What becomes of the process. The first argument names a scenario, and the second is "contain" or not.
import { executionAsyncId } from "node:async_hooks";
import { pino } from "pino";
import { createSystem } from "troupe";
import { genServer, runDaemon, supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import { Fragile } from "./fragile.js";

const [scenario, mode] = process.argv.slice(2);
const contain = mode === "contain";
const { emit } = process;
const start = (spec = Fragile()) => createSystem({ contain, logger: pino({ level: "silent" }) }).start(spec);
const crash = (ref, how = "throw") => (ref.cast(how), ref.join().catch((error) => console.log(error.message)));
const raise = () => {
  throw new Error("nobody's");
};

const scenarios = {
  async exception() {
    await crash(await start(genServer({ casts: { throw: raise } })()));
    setTimeout(raise);
  },
  async rejection() {
    await start();
    void Promise.reject(new Error("nobody's"));
  },
  async untouched() {
    await start();
    await null;
    const listeners = ["uncaughtException", "uncaughtExceptionMonitor", "unhandledRejection"].map((event) =>
      process.listenerCount(event),
    );
    // A promise has an async id only while some hook tracks promises.
    console.log(process.emit === emit, ...listeners, executionAsyncId());
  },
  async unwrapped() {
    const [first, second] = [await start(), await start()];
    process.emit = emit;
    await crash(first, "reject");
    await crash(second);
  },
  async daemon() {
    const app = await runDaemon(supervisor({ name: "app", children: { fragile: Fragile() } }), { contain });
    await crash(app.children.fragile);
    setTimeout(raise);
  },
  async thread() {
    const remote = onThread(new URL("./fragile.js", import.meta.url));
    const app = await start(supervisor({ children: { neighbour: remote.Neighbour() } }));
    console.log(await app.children.neighbour.call("survives"));
    await app.stop();
  },
};
await scenarios[scenario]();
