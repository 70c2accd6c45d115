import { targetOf } from "#core";
import { createNetwork } from "troupe/testing";
import { idle, virtual } from "../../core/test/support.js";

virtual("a lost session leaves no observer on the actors that it watched", async (system) => {
  const network = createNetwork(system);
  const other = network.addSystem("other");
  const ref = other.spawn(idle);
  const watcher = system.inbox();
  watcher.watch(network.reach(system, ref));
  await system.advance(10);
  // An observer that is left behind does nothing, so only the kernel shows it. It would keep its whole session.
  expect(targetOf(ref).observers).toBeDefined();
  network.disconnect(system, other);
  expect((await watcher.receive()).reason).toBe("noconnection");
  expect(targetOf(ref).observers).toBeUndefined();
});
