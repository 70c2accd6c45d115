// The quick part of `npm run bench -- simulation`.
import { PLANTED } from "../../bench/src/suites/simulation/planted/index.js";
import { failure } from "../../core/test/support.js";

describe.each(PLANTED)("$bug", ({ check, interleaving, property }) => {
  test("is found, and shrinks to at most 3 faults", async () => {
    const { report } = await failure(property(false, { seed: 1 }));
    expect(report.check).toBe(check);
    expect(report.faults.length).toBeLessThanOrEqual(3);
  });

  test("is not found in the twin", async () => {
    expect(await property(true, { seed: 1, runs: 100 })).toMatchObject({ runs: 100 });
  });

  if (interleaving) {
    test("takes no fault, but another order", async () => {
      const { report } = await failure(property(false, { seed: 1, faults: false }));
      expect(report.schedule).not.toEqual([]);
    });
  }
});
