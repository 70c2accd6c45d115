import { readFileSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

/**
 * The relative imports of a module that load another at run time. `import { type A }` is one of them, because the
 * compiler leaves `import {}` in its place; `import type { A }` and `import()` are not.
 */
function importsIn(file, text) {
  return ts
    .createSourceFile(file, text, ts.ScriptTarget.Latest)
    .statements.filter((node) => node.moduleSpecifier?.text.startsWith("."))
    .filter((node) => !(node.importClause ?? node).isTypeOnly)
    .map(({ moduleSpecifier: { text, end } }) => ({
      target: resolve(dirname(file), text.replace(/\.js$/, ".ts")),
      end,
    }));
}

const parsed = new Map();

function importsOf(file) {
  const changed = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (changed === undefined) return [];
  if (parsed.get(file)?.changed !== changed) {
    parsed.set(file, { changed, imports: importsIn(file, readFileSync(file, "utf8")) });
  }
  return parsed.get(file).imports;
}

/** The shortest chain of imports from one file to another, with both ends. */
function chain(from, to) {
  const reached = new Map([[from, [from]]]);
  for (const [file, path] of reached) {
    if (file === to) return path;
    for (const { target } of importsOf(file)) if (!reached.has(target)) reached.set(target, [...path, target]);
  }
}

/** In a cycle, whether a class or a constant exists yet depends on which module was imported first. */
export default {
  meta: { type: "problem", schema: [], messages: { cycle: "A run-time import cycle: {{files}}." } },
  create: ({ filename, sourceCode, report }) => ({
    Program() {
      for (const { target, end } of importsIn(filename, sourceCode.text)) {
        const path = chain(target, filename);
        if (path === undefined) continue;
        const files = [filename, ...path].map((file) => relative(dirname(filename), file)).join(" → ");
        report({ loc: sourceCode.getLocFromIndex(end), messageId: "cycle", data: { files } });
      }
    },
  }),
};
