import { existsSync, readFileSync } from "node:fs";
import { check, compile, compilers, pages, programsOf } from "./doc-programs.js";

const chosen = pages.filter((page) => page.includes(process.env.DOCS_PAGE ?? ""));
const programs = chosen.flatMap(programsOf);
let complaints;

beforeAll(async () => {
  complaints = await compile("docs", programs, { compiler: process.env.DOCS_PAGE ? compilers.native : compilers.user });
}, 240_000);

test("the code in the docs compiles", () => {
  expect(complaints).toBe("");
});

// The cluster's tests run the programs that need a NATS server.
for (const program of programs.filter(({ runs, tags }) => runs && !tags.includes("nats"))) {
  test.concurrent(`${program.page}:${program.line} runs`, () => check("docs", program));
}

test.each(chosen)("the links in %s lead to files", (page) => {
  const url = new URL(`../${page}`, import.meta.url);
  const prose = readFileSync(url, "utf8")
    .replace(/^```[^]*?^```$/gm, "")
    .replace(/`[^`\n]*`/g, "");
  const targets = [...prose.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(new URL(target, url)))).toEqual([]);
});
