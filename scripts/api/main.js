// Compares the build's API with the released one, and with api-report.md.
// `--write` replaces the report. `--accept NAME REASON` records that a change breaks no program.
import { readFileSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { compare, judge } from "./compare.js";
import { report } from "./report.js";

const ACCEPTED = "scripts/api/accepted.json";
const { values, positionals } = parseArgs({
  options: { write: { type: "boolean" }, accept: { type: "string" } },
  allowPositionals: true,
});

function fail(text) {
  console.error(text);
  process.exitCode = 1;
}

const found = compare(readFileSync("test/released/api-report.md", "utf8"), report);
let acceptances = JSON.parse(readFileSync(ACCEPTED, "utf8"));

if (values.accept !== undefined) {
  const reason = positionals.join(" ").trim();
  const changes = found.filter(({ kind, name }) => kind === "changed" && name === values.accept);
  if (changes.length === 0) fail(`${values.accept} is not among the changes. A removal cannot be accepted.`);
  else if (reason === "") fail(`Say why no program breaks: npm run api -- --accept ${values.accept} "REASON"`);
  else {
    const others = acceptances.filter(({ name }) => name !== values.accept);
    acceptances = [...others, ...changes.map(({ name, now }) => ({ name, now, reason }))];
    acceptances.sort((a, b) => a.name.localeCompare(b.name, "en"));
    writeFileSync(ACCEPTED, `${JSON.stringify(acceptances, null, 2)}\n`);
  }
}

const { differences, stale } = judge(found, acceptances);
const ofKind = (wanted) => differences.filter(({ kind }) => kind === wanted);
for (const { name, now } of ofKind("added")) console.log(`added     ${name}${now ? `  ${now}` : ""}`);
for (const { name, reason } of ofKind("accepted")) console.log(`accepted  ${name}  ${reason}`);
for (const { name } of ofKind("removed")) fail(`REMOVED   ${name}`);
for (const { name, was, now } of ofKind("changed")) fail(`CHANGED   ${name}\n  was: ${was}\n  now: ${now}`);
for (const { name } of stale) fail(`${ACCEPTED} accepts a change of ${name} that the build does not have.`);
if (ofKind("changed").length > 0) fail('If a change breaks no program: npm run api -- --accept NAME "REASON"');
if (!process.exitCode) console.log("the build keeps the released API");

if (values.write) writeFileSync("api-report.md", report);
else if (readFileSync("api-report.md", "utf8") === report) console.log("the build's API is that of api-report.md");
else fail("The build's API differs from api-report.md. Run `npm run api -- --write`, and read the diff.");
