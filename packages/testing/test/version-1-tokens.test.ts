// Tokens that the first release wrote, with every kind of decision, and a hash of the timeline that it gave for each.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { simulate } from "troupe/testing";
import { bakery } from "./fixtures/bakery.js";

const TOKENS = JSON.parse(readFileSync(new URL("fixtures/version-1-tokens.json", import.meta.url), "utf8"));

test.each(TOKENS)("token %# repeats its run, line for line", async ({ token, fails, timelineHash }) => {
  let report;
  const code = await simulate({ ...bakery, replay: token, onRun: (given) => (report = given) }).then(
    () => undefined,
    (error) => error.code,
  );
  expect(code).toBe(fails ? "violation" : undefined);
  expect(createHash("sha256").update(report.timeline).digest("hex").slice(0, 16)).toBe(timelineHash);
  expect(report.token).toMatch(/^troupe1\./);
});
