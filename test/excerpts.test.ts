import { readFileSync } from "node:fs";
import { pages } from "./doc-programs.js";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");
const unindented = (text) => `\n${text}`.replace(/\n +/g, "\n");

const excerpts = pages.flatMap((page) =>
  [...read(page).matchAll(/^```ts from=(\S+)\n([^]*?)^```$/gm)].map(([, file, code]) => ({ page, file, code })),
);

test.each(excerpts)("what $page quotes of $file is that file's own lines, in order", ({ file, code }) => {
  let rest = unindented(read(`packages/examples/src/${file}`));
  for (const part of code.split(/^ *\/\/ …\n/m).map(unindented)) {
    expect(rest).toContain(part);
    rest = rest.slice(rest.indexOf(part) + part.length - 1);
  }
});
