import { execSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, posix, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { pages } from "./doc-programs.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");
const proseOf = (page) => read(page).replace(/^```[^]*?^```$/gm, "");

function linksOf(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, "");
  return [...prose.matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => {
    const [path, anchor] = link.split("#");
    return { link, anchor, file: path === "" ? page : posix.join(posix.dirname(page), path) };
  });
}

/** The anchors that GitHub and most editors give a page's headings. A repeated one gets a number. */
function anchorsOf(page) {
  const anchors = [];
  for (const [, heading] of proseOf(page).matchAll(/^#+ (.*)$/gm)) {
    const plain = heading.toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "");
    const slug = plain.replaceAll(" ", "-");
    let anchor = slug;
    for (let n = 1; anchors.includes(anchor); n++) anchor = `${slug}-${n}`;
    anchors.push(anchor);
  }
  return anchors;
}

/** Which of these files npm would pack. It is asked about empty copies, since in the root it would run a build. */
function shippedOf(files) {
  const folder = mkdtempSync(join(tmpdir(), "troupe-links-"));
  try {
    for (const file of files) {
      if (file.startsWith("..") || !statSync(join(root, file), { throwIfNoEntry: false })?.isFile()) continue;
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), "");
    }
    const manifest = { ...JSON.parse(read("package.json")), scripts: undefined };
    writeFileSync(join(folder, "package.json"), JSON.stringify(manifest));
    const [packed] = JSON.parse(execSync("npm pack --dry-run --json", { cwd: folder, encoding: "utf8" }));
    return packed.files.map(({ path }) => path);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

let shipped;
beforeAll(() => {
  shipped = shippedOf(new Set([...pages, ...pages.flatMap(linksOf).map(({ file }) => file)]));
}, 60_000);

test.each(pages)("the links in %s lead to files and headings of the installed package", (page) => {
  expect(shipped).toContain(page);
  const works = ({ file, anchor }) => shipped.includes(file) && (!anchor || anchorsOf(file).includes(anchor));
  expect(linksOf(page).flatMap((each) => (works(each) ? [] : each.link))).toEqual([]);
});

test("the README's table lists every page", () => {
  const table = read("README.md").split("\n## Docs\n")[1];
  expect(pages.filter((page) => page !== "README.md" && !table.includes(`](${page})`))).toEqual([]);
});

test("the architecture page lists every folder of the library", () => {
  const entries = read("docs/architecture.md").split(/^(?=- \*\*|#)/m);
  const library = readdirSync(join(root, "packages")).filter((name) => !/^(bench|examples|\..*)$/.test(name));
  const missing = library.flatMap((name) => {
    const entry = entries.find((text) => text.startsWith(`- **${name}**`));
    if (entry === undefined) return [name];
    const source = join(root, "packages", name, "src");
    return readdirSync(source, { recursive: true, withFileTypes: true })
      .filter((each) => each.isDirectory())
      .map((each) => relative(source, join(each.parentPath, each.name)).replaceAll("\\", "/"))
      .filter((folder) => !entry.includes(`\`${folder}/\``))
      .map((folder) => `${name}/src/${folder}`);
  });
  expect(missing).toEqual([]);
});
