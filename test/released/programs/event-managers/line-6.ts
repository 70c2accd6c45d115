import { createSystem } from "troupe";
import { eventHandler, genEvent } from "troupe/behaviors";

type Hit = { path: string; bytes: number };

const Traffic = eventHandler({
  init: (bytes: number) => ({ bytes }),
  event: ({ state }, hit: Hit) => (state.bytes += hit.bytes),
  calls: { total: ({ state }) => state.bytes },
});
const Printer = eventHandler({ event: (_, hit: Hit) => console.log(hit.path) });

const system = createSystem();
const hits = await system.start(genEvent<Hit>({ handlers: { traffic: Traffic(0).with({ supervised: true }) } }));
hits.notify({ path: "/", bytes: 100 });
await hits.addHandler("printer", Printer());
await hits.notifyAndWait({ path: "/about", bytes: 20 });
await hits.swapHandler("traffic", (old: { bytes: number }) => Traffic(old.bytes * 8));
console.log(await hits.handler<typeof Traffic>("traffic").call("total"));
await system.shutdown();
