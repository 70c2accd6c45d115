import { simulate } from "troupe/testing";
import { HARD_BUGS } from "./hard-bugs.js";
import { violation } from "./support.js";

describe.each(Object.entries(HARD_BUGS))("%s", (_, options) => {
  test("is found, shrunk and replayed", async () => {
    const { report } = await violation({ ...options(false), runs: 600 });
    expect(["always", "eventually"]).toContain(report.check);
    expect(report.faults.length).toBeLessThanOrEqual(3);
    expect((await violation({ ...options(false), replay: report.token })).report.timeline).toBe(report.timeline);
  });

  test("is not found in the twin", async () => {
    const runs = Number(process.env.SIMULATION_RUNS ?? 100);
    expect(await simulate({ ...options(true), seed: 1, runs })).toMatchObject({ runs });
  });
});
