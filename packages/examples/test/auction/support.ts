import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { WebSocket } from "ws";

const MAIN = fileURLToPath(new URL("../../dist/auction/main.js", import.meta.url));

/** What ends the present test's processes and clients. */
const cleanups = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});
export const atEnd = (cleanup) => void cleanups.push(cleanup);

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "troupe-auction-"));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Asks until `condition` gives something, and gives that. The limit only names what a hung test waits for. */
export async function until(condition) {
  for (const deadline = Date.now() + 55_000; Date.now() < deadline; await sleep(20)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`it never held that ${condition}`);
}

/** Runs the built service in a process, as `npm run auction` does. */
export async function startService(env = {}, { cwd = temporaryFolder(), faults = false } = {}) {
  const execArgv = faults ? ["--import", new URL("faults.js", import.meta.url).href] : [];
  const child = fork(MAIN, { cwd, env: { PORT: "0", QUIET_SECONDS: "3600", ...env }, execArgv, silent: true });
  const exited = once(child, "close");
  const stop = (signal) => (child.kill(signal), exited);
  atEnd(() => stop("SIGKILL"));
  let log = "";
  child.stderr.on("data", (data) => (log += data));
  const urls = [];
  for await (const line of createInterface(child.stdout)) if (urls.push(line.split(/ +/)[1]) === 2) break;
  child.stdout.resume();
  if (urls.length < 2) throw new Error(`the service exited with ${(await exited)[0]}: ${log}`);
  const [url, inspector] = urls;
  const get = (path) => fetch(url + path, { headers: { connection: "close" } });
  return {
    url,
    inspector,
    child,
    stop,
    get,
    log: () => log,
    status: async (path) => (await get(path)).status,
    bidsOf: (key) => until(async () => (await (await get(`/auctions/${encodeURIComponent(key)}`)).json()).bids),
  };
}

/** A real WebSocket client, which keeps all that it is told. */
export class Client {
  news = [];
  answers = [];
  accepted = [];
  /** The close code, once it is closed. */
  closed = undefined;
  #waiting = [];
  #lastId = 0;

  static async connect(service, key) {
    const client = new Client(service, key);
    await once(client.socket, "open");
    return client;
  }

  constructor(service, key) {
    this.key = key;
    this.socket = new WebSocket(`${service.url.replace("http", "ws")}/?auction=${encodeURIComponent(key)}`);
    atEnd(() => this.socket.terminate());
    this.socket.on("error", () => {});
    this.socket.on("message", (data) => {
      const frame = JSON.parse(data);
      if (frame.type === "news") return void this.news.push(frame);
      this.answers.push(frame);
      this.#waiting.shift()?.(frame);
    });
    this.socket.on("close", (code) => {
      this.closed = code;
      for (const answer of this.#waiting.splice(0)) answer({ type: "closed", code });
    });
  }

  /** Sends a frame, and gives its answer. */
  async ask(frame) {
    if (this.closed !== undefined) return { type: "closed", code: this.closed };
    this.socket.send(frame);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  async bid(name, amount) {
    const answer = await this.ask(JSON.stringify({ id: ++this.#lastId, name, amount }));
    if (answer.type === "accepted") this.accepted.push({ name, amount });
    return answer;
  }

  /** Outbids the highest bid that it knows of, until its socket closes. The pause keeps amounts within their limit. */
  async keepBidding(name) {
    while (this.closed === undefined) {
      await this.bid(name, this.news.at(-1)?.least ?? 1);
      await sleep(50);
    }
  }
}

/** Two bidders for each key. */
export async function startLoad(service, keys, tag) {
  const clients = await Promise.all([...keys, ...keys].map((key) => Client.connect(service, key)));
  clients.forEach((client, index) => void client.keepBidding(`${tag} ${index}`));
  return clients;
}

/** Waits until each auction has accepted some more bids of these clients. */
export async function progress(clients) {
  const keys = [...new Set(clients.map(({ key }) => key))];
  const count = (key) => clients.flatMap((client) => (client.key === key ? client.accepted : [])).length;
  const before = keys.map(count);
  await until(() => keys.every((key, index) => count(key) >= before[index] + 10));
}

/** The bids that these clients saw accepted or were shown, and that `service` does not have. */
export async function lostBids(service, clients) {
  const lost = [];
  const idOf = ({ name, amount }) => `${name}: ${amount}`;
  for (const { key, accepted, news } of clients) {
    const told = new Set([...accepted, ...news.flatMap(({ bids }) => bids)].map(idOf));
    for (const bid of await service.bidsOf(key)) told.delete(idOf(bid));
    lost.push(...told);
  }
  return lost;
}
