// Start `nats-server -js -a 127.0.0.1`, then this program twice, with a name each: `node main.js left`.
// Each node draws tickets from one dispenser. Stop or kill the node that has it, and it moves to the other.
import { setTimeout } from "node:timers/promises";
import { createName, createSystem, TroupeError, type RefOf } from "troupe";
import { genServer, supervisor, task } from "troupe/behaviors";
import { clusterNode, singleton } from "troupe/cluster";

const name = process.argv[2];
if (name === undefined) {
  console.error("Usage: [NATS_URL=127.0.0.1:4222] node main.js NAME");
  process.exit(2);
}

// An instance starts with no state. Its token is higher than any before, so no ticket is ever given twice.
const Dispenser = genServer({
  init: (token: number) => ({ token, drawn: 0 }),
  calls: { draw: ({ state }) => `ticket ${state.token}-${++state.drawn} from ${name}` },
});
const dispenserName = createName<RefOf<typeof Dispenser>>("dispenser");

async function drawTickets(dispenser: RefOf<typeof Dispenser>, signal: AbortSignal): Promise<void> {
  for (;;) {
    try {
      console.log(await dispenser.with({ signal }).call("draw"));
    } catch (error) {
      if (!(error instanceof TroupeError)) throw error;
      console.log(`no ticket: ${error.code}`);
    }
    await setTimeout(500, undefined, { signal });
  }
}

const nats = { servers: process.env.NATS_URL ?? "127.0.0.1:4222" };
const system = createSystem();
const app = await system.start(
  supervisor({ children: { cluster: clusterNode({ name, nats }) } })
    .and(({ cluster }) => ({ dispenser: singleton(cluster, dispenserName, Dispenser, { leaseTimeout: 3000 }) }))
    .and(({ dispenser }) => ({ customer: task((signal) => drawTickets(dispenser, signal)) })),
);
app.children.cluster.subscribe(({ type, node }) => console.log(`${type} ${node}`));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void system.shutdown());
