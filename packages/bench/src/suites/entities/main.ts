// Entities beside a plain server, their heap under a cap, their writes beside the raw drivers, and a shard's failover.
// `npm run bench -- entities [calls | heap | writes | failover]...`
import { calls } from "./calls.js";
import { failover } from "./failover.js";
import { heap } from "./heap.js";
import { writes } from "./writes.js";

const parts = new Map(Object.entries({ calls, heap, writes, failover }));
const chosen = process.argv.slice(2);
const unknown = chosen.find((name) => !parts.has(name));
if (unknown !== undefined)
  throw new Error(`There is no part "${unknown}". The parts are: ${[...parts.keys()].join(", ")}`);
for (const name of chosen.length > 0 ? chosen : parts.keys()) await parts.get(name)!();
