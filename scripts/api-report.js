// Lists the public API as the build declares it, and compares that with api-report.md. `--write` replaces the report.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const entries = Object.entries(JSON.parse(readFileSync("package.json", "utf8")).exports)
  .filter(([, file]) => file.endsWith(".js"))
  .map(([entry, file]) => [`troupe${entry.slice(1)}`, file.replace(/\.js$/, ".d.ts")]);
const program = ts.createProgram(
  entries.map(([, file]) => file),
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

function print(symbol) {
  const lines = statementsOf(symbol).map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.parent));
  return lines.map((line) => line.replace(/^(export )?(declare )?/, "")).join("\n") || `// ${symbol.name}, re-exported`;
}

const exported = entries.map(([name, file]) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(file));
  return [name, checker.getExportsOfModule(module).map(resolve).sort(byName)];
});

// A type that an export mentions is part of the API even if users cannot name it.
const reached = new Set(exported.flatMap(([, symbols]) => symbols));
const named = reached.size;
function visit(node) {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (symbol && statementsOf(resolve(symbol)).length > 0) reached.add(resolve(symbol));
  ts.forEachChild(node, visit);
}
for (const symbol of reached) statementsOf(symbol).forEach(visit);

const sections = [...exported, ["Mentioned, but not exported", [...reached].slice(named).sort(byName)]];
const report = [
  "# The public API\n\nAll of this is kept for good. `npm run api -- --write` makes this file, and CI compares it with the build.\n",
  ...sections.map(([name, symbols]) => `## ${name}\n\n\`\`\`ts\n${symbols.map(print).join("\n")}\n\`\`\`\n`),
].join("\n");

if (process.argv.includes("--write")) writeFileSync("api-report.md", report);
else if (readFileSync("api-report.md", "utf8") === report) console.log("the build's API is that of api-report.md");
else {
  console.error("The build's API differs from api-report.md. Run `npm run api -- --write`, and read the diff.");
  process.exitCode = 1;
}
