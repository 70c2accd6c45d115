import js from "@eslint/js";
import { defineConfig, globalIgnores, includeIgnoreFile } from "eslint/config";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript-eslint";
import maxFolderFiles from "./scripts/lint-rules/max-folder-files.js";
import noActorWrites from "./scripts/lint-rules/no-actor-writes.js";
import noImportCycle from "./scripts/lint-rules/no-import-cycle.js";

/** What each package may import. Every arrow points toward core. */
const arrows = {
  core: [],
  behaviors: ["core"],
  channels: ["core"],
  remote: ["core", "behaviors"],
  threads: ["core", "behaviors", "remote"],
  cluster: ["core", "behaviors", "remote"],
  dialogue: ["core", "behaviors", "threads"],
  testing: ["core", "behaviors", "remote", "threads"],
  inspector: ["core", "behaviors"],
  stores: ["core", "behaviors"],
};

function importRule(name, specifiers) {
  const others = Object.keys(arrows).filter((other) => other !== name);
  const manifest = JSON.parse(readFileSync(new URL(`packages/${name}/package.json`, import.meta.url), "utf8"));
  const declared = Object.keys({ troupe: "", ...manifest.dependencies, ...manifest.peerDependencies });
  const patterns = [
    {
      regex: `^(?![.#]|node:|(${declared.join("|")})(/|$))`,
      message: `It is not a dependency in packages/${name}/package.json.`,
    },
    {
      regex: `^(?!(${specifiers.join("|")})$)(troupe$|troupe/|#)`,
      message: `${name} may import only: ${specifiers.join(", ") || "its own files"}.`,
    },
    { regex: `^\\.\\./.*\\b(${others.join("|")})/src/`, message: "Import another package through its index." },
  ];
  return { files: [`packages/${name}/src/**`], rules: { "no-restricted-imports": ["error", { patterns }] } };
}

const publicIndex = (name) => (name === "core" ? "troupe" : `troupe/${name}`);

export default defineConfig(
  includeIgnoreFile(fileURLToPath(new URL(".gitignore", import.meta.url))),
  globalIgnores(["test/released/"]),
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      "no-undef": "off",
      // An actor's body is a generator even when it never waits.
      "require-yield": "off",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_" }],
    },
  },
  {
    files: Object.keys(arrows).map((name) => `packages/${name}/src/**/*.ts`),
    plugins: {
      troupe: {
        rules: {
          "no-import-cycle": noImportCycle,
          "max-folder-files": maxFolderFiles,
          "no-actor-writes": noActorWrites,
        },
      },
    },
    rules: {
      "troupe/no-import-cycle": "error",
      "troupe/max-folder-files": ["error", 15],
      "troupe/no-actor-writes": "error",
    },
  },
  {
    // Their classes inherit by support/inherit.ts, and an interface of the same name says from what.
    files: ["packages/core/src/refs/call.ts", "packages/core/src/ownership/handler-promise.ts"],
    rules: {
      "@typescript-eslint/no-unsafe-declaration-merging": "off",
      "@typescript-eslint/no-empty-object-type": "off",
    },
  },
  { files: ["packages/core/src/actor/*.ts"], rules: { "troupe/no-actor-writes": "off" } },
  Object.entries(arrows).map(([name, allowed]) =>
    importRule(
      name,
      allowed.flatMap((other) => [publicIndex(other), `#${other}`]),
    ),
  ),
  ["examples", "bench"].map((name) => importRule(name, Object.keys(arrows).map(publicIndex))),
);
