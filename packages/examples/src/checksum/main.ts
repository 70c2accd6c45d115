import { existsSync, readdirSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { destination, pino } from "pino";
import { createSystem } from "troupe";
import { runDaemon } from "troupe/behaviors";
import { formatSnapshot, inspector } from "troupe/inspector";
import { messageOf, printChecksums } from "./client.js";
import { listFiles } from "./files.js";
import { parseOptions, USAGE } from "./options.js";
import { Service } from "./service.js";
import { PLANTED_BUG } from "./worker.js";

const KILL_CHANCE = 0.125;

function packageSources(): string[] {
  const packages = new URL("../../../", import.meta.url);
  const folders = readdirSync(packages).map((name) => fileURLToPath(new URL(`${name}/src`, packages)));
  return folders.filter((folder) => existsSync(folder)).map((folder) => relative(".", folder) || ".");
}

async function main(): Promise<number | undefined> {
  // npm runs a script in the package's folder, and paths are meant from where the user stands.
  if (process.env.npm_lifecycle_event === "start") process.chdir(process.env.INIT_CWD ?? ".");
  const options = parseOptions(process.argv.slice(2));
  if (options.help) return void console.log(USAGE);
  const paths = options.paths.length > 0 ? options.paths : packageSources();
  const files = (await Promise.all(paths.map((path) => listFiles(Buffer.from(path))))).flat();

  // The crashes are ours, so their reports would only be noise. The table at the end counts them.
  const stderr = destination({ fd: 2, sync: true });
  const logger = pino({ level: "error" }, { write: (line) => void (line.includes(PLANTED_BUG) || stderr.write(line)) });
  const system = createSystem({ contain: true, logger });
  let strays = 0;
  system.subscribe((event) => void (event.type === "crash" && messageOf(event.reason) === PLANTED_BUG && strays++));
  const app = await (options.serve ? runDaemon(Service(options), { system }) : system.start(Service(options)));
  const url = await app.children.http.call("url");
  const workers = Object.values(app.children.workers.children);
  const allWell = await printChecksums(url, files, () => {
    if (Math.random() < KILL_CHANCE) workers[Math.floor(Math.random() * workers.length)]?.kill();
  });
  console.error(formatSnapshot(await system.snapshot()));
  console.error(`\nWorkers crashed by a throw in a callback: ${strays}. The other restarts followed a kill.`);

  if (options.serve) {
    const page = await system.start(inspector());
    console.error(`\nInspector: ${await page.call("url")}\nTry:       curl --data-binary @README.md ${url}`);
    return undefined;
  }
  await system.shutdown();
  return allWell ? 0 : 1;
}

try {
  process.exitCode = await main();
} catch (error) {
  console.error(`checksum: ${messageOf(error)}`);
  process.exit(1);
}
