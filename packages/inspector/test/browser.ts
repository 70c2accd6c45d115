import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Tests that need a browser. Without chromium they fail if CI is set, and are otherwise skipped. */
export function withChromium(title, define) {
  if (executablePath === undefined) {
    const text = `${title}: chromium is not installed`;
    if (process.env.CI) return test(title, () => Promise.reject(new Error(`${text}, and CI may not skip this`)));
    process.stderr.write(`Skipped ${text}.\n`);
    return test.skip(text, () => {});
  }
  describe(title, () => {
    let browser;
    beforeAll(async () => {
      const { chromium } = createRequire(import.meta.url)("playwright-core");
      browser = await chromium.launch({ executablePath, args: OFFLINE });
    });
    afterAll(() => browser?.close());
    define(() => browser);
  });
}
