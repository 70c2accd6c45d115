// The text of api-report.md, as the build declares it. Paths are relative to the root, where npm runs scripts.
import { readFileSync } from "node:fs";
import ts from "typescript";
import { UNEXPORTED } from "./compare.js";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const typesOf = (file) => file.replace(/\.js$/, ".d.ts");
const internals = Object.entries(manifest.imports).map(([name, file]) => [name, typesOf(file)]);
const entries = Object.entries(manifest.exports)
  .filter(([, file]) => file.endsWith(".js"))
  .map(([entry, file]) => [`troupe${entry.slice(1)}`, typesOf(file)]);
const program = ts.createProgram(
  [...entries, ...internals].map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext, types: ["node"] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const byName = (a, b) => (a.name < b.name ? -1 : Number(a.name > b.name));

/** The statements of our own that declare `symbol`. */
function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(
      (node) => node.parent && ts.isSourceFile(node.parent) && !program.isSourceFileFromExternalLibrary(node.parent),
    )
    .filter((node) => !program.isSourceFileDefaultLibrary(node.parent));
}

/** Prints under the name that users see, which an export may have changed. */
function print(alias) {
  const symbol = resolve(alias);
  const lines = statementsOf(symbol)
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.parent))
    .map((text) => text.replace(/^(export )?(declare )?/, "").replace(new RegExp(`\\b${symbol.name}\\b`), alias.name));
  if (lines.length === 0) return `// ${alias.name}, re-exported`;
  const typeOnly = symbol.flags & ts.SymbolFlags.Value && alias.declarations.some(ts.isTypeOnlyExportDeclaration);
  return [...(typeOnly ? [`// ${alias.name}, as a type only`] : []), ...lines].join("\n");
}

const exportsOf = (file) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).toSorted(byName);
const exported = entries.map(([name, file]) => [name, exportsOf(file)]);

// A type that an export mentions is part of the API even if users cannot name it.
const reached = new Set(exported.flatMap(([, symbols]) => symbols.map(resolve)));
const named = reached.size;
function visit(node) {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (symbol && statementsOf(resolve(symbol)).length > 0) reached.add(resolve(symbol));
  ts.forEachChild(node, visit);
}
for (const symbol of reached) statementsOf(symbol).forEach(visit);

const sections = [...exported, [UNEXPORTED, [...reached].slice(named).sort(byName)]];
export const report = [
  "# The public API\n\nAll but the internal names is kept for good. `npm run api -- --write` makes this file, and CI compares it with the build.\n",
  ...sections.map(([name, symbols]) => `## ${name}\n\n\`\`\`ts\n${symbols.map(print).join("\n")}\n\`\`\`\n`),
  "## Internal names\n\nWhat the packages import from each other. Users cannot, so these may change.\n",
  ...internals.map(
    ([name, file]) =>
      `### ${name}\n\n\`\`\`text\n${exportsOf(file)
        .map((symbol) => symbol.name)
        .join("\n")}\n\`\`\`\n`,
  ),
].join("\n");
