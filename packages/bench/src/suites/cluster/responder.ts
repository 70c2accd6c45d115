// The other process: it answers raw requests and calls, and contends for a singleton.
import { connect } from "@nats-io/transport-node";
import { singleton } from "troupe/cluster";
import { Echo, echoName, nodeTree, RAW_SUBJECT, system } from "./shared.js";

const [name, servers, lease] = process.argv.slice(2) as [string, string, string];
process.on("disconnect", () => process.exit());
process.on("SIGTERM", () => void system.shutdown().then(() => process.exit()));

if (lease === "none") {
  const raw = await connect({ servers });
  raw.subscribe(RAW_SUBJECT, { callback: (_, message) => void message.respond(JSON.stringify(message.json())) });
  await raw.flush();
  const { cluster } = (await system.start(nodeTree(name, servers))).children;
  cluster.expose(echoName, await system.start(Echo()));
} else {
  await system.start(
    nodeTree(name, servers).and(({ cluster }) => ({
      echo: singleton(cluster, echoName, () => Echo(), { leaseTimeout: Number(lease) }),
    })),
  );
}
