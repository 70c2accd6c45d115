import { execFile, execFileSync, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { freePorts } from "../../free-ports.js";

/** Debian keeps a folder for each version here, and none of them is on the PATH. */
const DEBIAN = "/usr/lib/postgresql";

const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];

/** The folder that has Postgres's programs, if it is installed. */
export const postgresFolder = [
  ...versions.map((version) => join(DEBIAN, version, "bin")),
  ...(process.env.PATH ?? "").split(delimiter),
].find((folder) => existsSync(join(folder, "initdb")));

/** Postgres refuses to run as root. */
function user(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const idOf = (flag: string): number => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: idOf("-u"), gid: idOf("-g") };
}

/** A Postgres on a free port of loopback, with its data in a temporary folder. */
export class PostgresServer {
  port = 0;
  private readonly folder = mkdtempSync(join(tmpdir(), "troupe-postgres-"));
  private readonly options = { cwd: this.folder, ...user() };
  private process: ChildProcess | undefined = undefined;

  /** `settings` are those of postgresql.conf. Turn `fsync` off unless the disk is what is measured. */
  constructor(private readonly settings: Readonly<Record<string, string>> = { fsync: "off" }) {}

  get url(): string {
    return `postgres://troupe@127.0.0.1:${this.port}/postgres`;
  }

  /** After a `kill`, it starts again with the same port and data. */
  async start(): Promise<this> {
    const { folder, options } = this;
    if (this.port === 0) {
      if (options.uid !== undefined) chownSync(folder, options.uid, options.gid!);
      const args = ["-D", folder, "-U", "troupe", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"];
      await promisify(execFile)(join(postgresFolder!, "initdb"), args, options);
      this.port = (await freePorts(1))[0]!;
    }
    const settings = { listen_addresses: "127.0.0.1", unix_socket_directories: "", port: this.port, ...this.settings };
    const args = ["-D", folder, ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)];
    const child = spawn(join(postgresFolder!, "postgres"), args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
    this.process = child;
    let log = "";
    for await (const line of createInterface(child.stderr)) {
      log += `${line}\n`;
      if (!line.includes("ready to accept connections")) continue;
      setImmediate(() => child.stderr.resume());
      return this;
    }
    throw new Error(`postgres did not start:\n${log}`);
  }

  /** Until its next start, the server processes that begin from now on can write no file beyond `bytes`. */
  limitFileSize(bytes: number): void {
    execFileSync("prlimit", ["--pid", String(this.process!.pid), `--fsize=${bytes}:`], this.options);
  }

  /** Ends it as a crash would: connections are cut, and the next start recovers from the log. */
  async kill(): Promise<void> {
    if (this.process?.kill("SIGQUIT")) await once(this.process, "exit");
  }

  async close(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
