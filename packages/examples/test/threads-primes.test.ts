import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const main = fileURLToPath(new URL("../dist/primes/main.js", import.meta.url));

test("a loop, a leak and an exit each cost only the requests on their thread", async () => {
  const service = spawn(process.execPath, [main, "0"], { stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(service, "exit");
  try {
    const [url] = await once(createInterface(service.stdout), "line");
    const get = async (path) => {
      const response = await fetch(url + path);
      return { status: response.status, ...(await response.json()) };
    };
    for (const [path, kind] of [
      ["/loop", "stuck"],
      ["/leak", "heap-limit"],
      ["/exit", "exit"],
    ]) {
      const threads = new Set();
      while (threads.size < 2) threads.add((await get("/primes?below=10")).thread);
      // Requests keep coming, four at a time, from before the fault until a new thread has answered.
      const answers = [];
      const fault = get(path);
      const replaced = () => answers.some(({ thread }) => thread > Math.max(...threads));
      const client = async () => {
        while (!replaced()) {
          answers.push(await get("/primes?below=100"));
          await new Promise((resolve) => setTimeout(resolve, 20));
        }
      };
      await Promise.all([client(), client(), client(), client()]);
      expect(await fault).toEqual({ status: 503, error: kind });
      const failed = answers.filter(({ status }) => status !== 200);
      // A client has one request in flight, and so loses at most one.
      expect(failed.length).toBeLessThanOrEqual(4);
      for (const answer of failed) expect(answer).toEqual({ status: 503, error: kind });
      for (const answer of answers) if (answer.status === 200) expect(answer.primes).toBe(25);
      const survivors = [await get("/primes?below=10"), await get("/primes?below=10")];
      expect(survivors.filter(({ thread }) => threads.has(thread))).toHaveLength(1);
    }
    expect([(await get("/primes?below=-1")).status, (await get("/other")).status]).toEqual([400, 404]);
  } finally {
    service.kill("SIGTERM");
  }
  expect(await exited).toEqual([0, null]);
});
