// The service of the row that the argument names. It sends its port, answers its parent's questions, and ends with it.
import { ROWS } from "./rows.js";
import { startService } from "./service.js";

process.on("disconnect", () => process.exit());
const service = await startService(ROWS[process.argv[2]!]!);
process.on("message", async (question: "counts" | "usage") => {
  process.send!(question === "counts" ? await service.counts() : performance.eventLoopUtilization());
});
process.send!(service.port);
