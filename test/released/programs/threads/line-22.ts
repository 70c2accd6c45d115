import { pino } from "pino";
import { createSystem, TroupeError } from "troupe";
import { pool, supervisor } from "troupe/behaviors";
import { onThread, sharedThread, ThreadError } from "troupe/threads";

type Module = typeof import("./counter.js");
const url = new URL("./counter.js", import.meta.url);
const { Counter } = onThread<Module>(url, { watchdog: 5000, heapLimit: 256 });

const system = createSystem({ logger: pino({ level: "silent" }) });
const app = await system.start(supervisor({ name: "app", children: { counter: Counter(10) } }));
const { counter } = app.children;
console.log(await counter.call("add", 5));

await counter.call("quit").catch((error: unknown) => {
  if (error instanceof TroupeError && error.cause instanceof ThreadError) console.log(error.cause.message);
});
console.log(await counter.call("add", 1));
const together = onThread<Module>(url, sharedThread({ name: "counters" }));
await system.start(supervisor({ children: { a: together.Counter(0), b: together.Counter(0) } }));

// A pool with a thread for each member.
const counters = await system.start(pool({ size: 2, member: Counter(0), route: "least-loaded" }));
console.log(await Promise.all([counters.call("add", 1), counters.call("add", 2)]));
await system.shutdown();
