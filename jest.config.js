export default {
  roots: ["<rootDir>/packages", "<rootDir>/scripts", "<rootDir>/test"],
  testMatch: ["**/*.test.ts"],
  modulePathIgnorePatterns: ["/dist/", "/\\.scratch/"],
  extensionsToTreatAsEsm: [".ts"],
  transform: {
    "\\.ts$": [
      "@swc/jest",
      { jsc: { target: "es2023", parser: { syntax: "typescript" }, transform: { useDefineForClassFields: false } } },
    ],
  },
  moduleNameMapper: {
    "^troupe$": "<rootDir>/packages/core/src/index.ts",
    "^troupe/(\\w+)$": "<rootDir>/packages/$1/src/index.ts",
    "^#(core|behaviors|remote|threads)$": "<rootDir>/packages/$1/src/internal.ts",
    "^(\\.{1,2}/.*)\\.js$": "$1",
  },
  // Each concurrent test runs a process.
  maxConcurrency: 3,
  // Tests wait on events, so this limit only ends one that hangs.
  testTimeout: 60_000,
  // A worker with a large heap can take over the default 500 ms to exit. One that a test holds open is still reported.
  workerGracefulExitTimeout: 10_000,
};
