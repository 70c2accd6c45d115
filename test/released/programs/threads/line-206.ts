import type { TroupeError } from "troupe";
import { createNetwork, withTestSystem } from "troupe/testing";
import { Counter } from "./counter.js";

await withTestSystem(async (system) => {
  const network = createNetwork(system, { delay: 20 });
  const other = network.addSystem("other");
  const counter = network.reach(system, await other.start(Counter(0)));
  console.log(await counter.call("add", 1), system.now());

  network.disconnect(system, other);
  console.log(await counter.call("add", 1).catch((error: TroupeError) => error.code));
  network.reconnect(system, other);
  console.log(await counter.call("add", 1));
});
