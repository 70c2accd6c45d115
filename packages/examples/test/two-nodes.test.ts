import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { Journal, withNats } from "../../cluster/test/support.js";

const main = fileURLToPath(new URL("../dist/two-nodes/main.js", import.meta.url));

withNats("the two-node example", ({ server, atEnd }) => {
  function start(name) {
    const env = { ...process.env, NATS_URL: server().url };
    const child = spawn(process.execPath, [main, name], { env, stdio: ["ignore", "pipe", "ignore"] });
    atEnd(() => child.kill("SIGKILL"));
    const lines = new Journal();
    createInterface(child.stdout).on("line", (line) => lines.add(line));
    return { child, lines };
  }

  test("both nodes draw from one dispenser, which moves when its node stops", async () => {
    const left = start("left");
    await left.lines.find((line) => line.endsWith("from left"));
    const right = start("right");
    const before = await right.lines.find((line) => line.endsWith("from left"));
    await left.lines.find((line) => line === "node-up right");
    left.child.kill("SIGTERM");
    expect(await once(left.child, "exit")).toEqual([0, null]);
    await right.lines.find((line) => line === "node-down left");
    const after = await right.lines.find((line) => line.endsWith("from right"));
    expect(parseInt(after.split(" ")[1])).toBeGreaterThan(parseInt(before.split(" ")[1]));
    const tickets = [...left.lines.all, ...right.lines.all].filter((line) => line.startsWith("ticket"));
    expect(new Set(tickets).size).toBe(tickets.length);
  });
});
