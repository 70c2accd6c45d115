import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { freePorts } from "../../free-ports.js";

/** Debian puts it in /usr/sbin, which is not on every user's PATH. */
export const natsServerPath = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"]
  .map((folder) => join(folder, "nats-server"))
  .find((path) => existsSync(path));

/** A nats-server on a free port of loopback, with its store in a temporary folder. */
export class NatsServer {
  port = 0;
  private readonly folder = mkdtempSync(join(tmpdir(), "troupe-nats-"));
  private process: ChildProcess | undefined = undefined;

  constructor(private readonly config = "jetstream {}") {}

  get url(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** After a `kill`, it starts again with the same port and store. */
  async start(): Promise<this> {
    this.port ||= (await freePorts(1))[0]!;
    const file = join(this.folder, "nats.conf");
    writeFileSync(file, this.config);
    const args = ["-c", file, "-a", "127.0.0.1", "-p", String(this.port), "-sd", this.folder];
    const { stderr } = (this.process = spawn(natsServerPath!, args, { stdio: ["ignore", "ignore", "pipe"] }));
    let log = "";
    for await (const line of createInterface(stderr)) {
      log += `${line}\n`;
      if (!line.includes(`client connections on ${this.url}`)) continue;
      setImmediate(() => stderr.resume());
      return this;
    }
    throw new Error(`nats-server did not start:\n${log}`);
  }

  /** Ends when it has exited. SIGUSR2 has it go through lame-duck mode first. */
  async kill(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    if (this.process?.kill(signal)) await once(this.process, "exit");
  }

  /** A paused server keeps its connections and answers nothing, like one on a frozen machine. */
  setPaused(paused: boolean): void {
    this.process?.kill(paused ? "SIGSTOP" : "SIGCONT");
  }

  async close(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
