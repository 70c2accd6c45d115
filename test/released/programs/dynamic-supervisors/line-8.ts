import { createSystem } from "troupe";
import { dynamicSupervisor, genServer } from "troupe/behaviors";

const Cart = genServer({ init: (user: string) => user, calls: { owner: ({ state }) => state } });

const system = createSystem();
const carts = await system.start(dynamicSupervisor({ name: "carts", maxChildren: 10_000 }));
const cart = await carts.addChild(Cart("ann").with({ restart: "transient" }));
console.log(cart.name, await cart.call("owner"));
await carts.terminateChild(cart);
console.log(await carts.countChildren());
import { setTimeout } from "node:timers/promises";
import { taskSupervisor } from "troupe/behaviors";

const jobs = await system.start(taskSupervisor({ concurrency: 1, size: 1000 }));
const stuck = jobs.run((signal) => setTimeout(60_000, undefined, { signal }), { timeout: 10 });
const routine = jobs.run(async () => console.log("routine"));
const urgent = jobs.run(async () => console.log("urgent"), { priority: 1 });
await Promise.all([routine, urgent]);
console.log(await stuck.catch(() => "timed out"));
await system.shutdown();
