import { check, compile, compilers, pages, programsOf } from "./doc-programs.js";

const wanted = (process.env.DOCS_PAGE ?? "").split(",");
const chosen = pages.filter((page) => wanted.some((part) => page.includes(part)));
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
