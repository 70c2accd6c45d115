// The process that is stopped or killed.
import { nodeTree, quietSystem } from "./node.js";

const [cluster, servers, lease] = process.argv.slice(2) as [string, string, string];
const system = quietSystem();
process.on("disconnect", () => process.exit());
process.on("SIGTERM", () => void system.shutdown().then(() => process.exit()));
await system.start(nodeTree("other", cluster, servers, Number(lease)));
process.send!("ready");
