// A program written against a release keeps working. released/programs holds those of version 0.1.0's docs, by page and
// line, each with what the page said that it prints. If one fails, the fault is in the library.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { withNats } from "../packages/cluster/test/support.js";
import { check, compile, compilers } from "./doc-programs.js";

const folder = new URL("released/", import.meta.url);
const files = readdirSync(folder, { recursive: true })
  .map((file) => file.replaceAll("\\", "/"))
  .filter((file) => /\.(ts|out|md|json)$/.test(file))
  .sort();
const read = (file) => readFileSync(new URL(file, folder), "utf8");

// A later search may reach the same bug by another run.
const FINDINGS = {
  "programs/finding-bugs/line-62.ts":
    /^"no order is charged twice" does not always hold\n[^]*\nthe token passes, and so do 200 new runs\n$/,
};

const sources = files
  .filter((path) => path.endsWith(".ts"))
  .map((path) => {
    const [, page, file] = path.split("/");
    const printed = path.replace(/\.ts$/, ".out");
    return {
      page,
      file,
      code: read(path),
      output: FINDINGS[path] ?? (files.includes(printed) ? read(printed) : undefined),
    };
  });
const programs = sources.filter(({ file }) => file.startsWith("line-"));
let complaints;

beforeAll(async () => {
  const tsconfig = "test/released/compiler-options.json";
  complaints = await compile("released", sources, { compiler: compilers.user, tsconfig });
}, 240_000);

test("the released files are as they were released", () => {
  const hash = createHash("sha256");
  for (const file of files) hash.update(`${file}\n${read(file)}`);
  expect(hash.digest("hex")).toBe("3d118765b46df1a06a75a53affe7a6d2c3e78d1fbc7e3b3e64684b7062afb881");
});

test("the released programs compile", () => {
  expect(complaints).toBe("");
});

for (const program of programs.filter(({ page }) => page !== "cluster")) {
  test.concurrent(`${program.page}/${program.file} runs`, () => check("released", program));
}

withNats("with a NATS server", ({ server }) => {
  for (const program of programs.filter(({ page }) => page === "cluster")) {
    test(`${program.page}/${program.file} runs`, () => check("released", program, { NATS_URL: server().url }));
  }
});
