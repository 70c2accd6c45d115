import { existsSync, readdirSync, readFileSync } from "node:fs";

const url = (path) => new URL(`../../${path}`, import.meta.url);
const manifest = (folder) => JSON.parse(readFileSync(url(`${folder}/package.json`), "utf8"));
const root = manifest(".");
const folders = readdirSync(url("packages"));
const library = folders.filter((name) => name !== "examples" && name !== "bench");
const listed = (one, field) => Object.entries(one[field] ?? {}).map((entry) => JSON.stringify(entry));

test.each(["dependencies", "peerDependencies", "peerDependenciesMeta"])(
  "the root's %s are the union of the library packages'",
  (field) => {
    const union = new Set(library.flatMap((name) => listed(manifest(`packages/${name}`), field)));
    expect(listed(root, field).sort()).toEqual([...union].sort());
  },
);

test("the root's devDependencies, which a git install fetches, are the compiler and the peers that it reads", () => {
  expect(Object.keys(root.devDependencies).sort()).toEqual(
    [...Object.keys(root.peerDependencies), "typescript"].sort(),
  );
});

test("the root has nothing that breaks an install from git", () => {
  expect(JSON.stringify(root)).not.toMatch(/"(workspaces"|packageManager"|workspace:|link:)/);
});

test.each(folders)("%s is a private package that runs its own tests", (name) => {
  expect(manifest(`packages/${name}`)).toMatchObject({
    name: `troupe-${name}`,
    private: true,
    scripts: { test: expect.stringContaining(`packages/${name}/`) },
  });
});

test("the root exports each package that has an index", () => {
  const indexes = library.filter((name) => existsSync(url(`packages/${name}/src/index.ts`)));
  const exported = Object.values(root.exports).filter((file) => file.endsWith(".js"));
  expect(exported.sort()).toEqual(indexes.map((name) => `./dist/${name}/src/index.js`).sort());
});
