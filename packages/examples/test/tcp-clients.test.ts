import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createSystem } from "troupe";
import { silent } from "../../core/test/support.js";
import { sumServer } from "../src/tcp-clients/server.js";

const main = fileURLToPath(new URL("../dist/tcp-clients/main.js", import.meta.url));

test("each client has its own state, one too many is turned away, and a crash ends one connection", async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [main]);
  expect(stdout.trimEnd().split("\n")).toEqual([
    "ann: 1 -> 1",
    "bob: 10 -> 10",
    "cy: (connects) -> busy",
    "bob: ten -> (closed)",
    "ann: 2 -> 3",
    "clients: 1",
  ]);
  expect(JSON.parse(stderr)).toMatchObject({ actor: "sums/clients/2", lastMessage: "ten" });
});

test("a client that has finished writing gets its answers, and one that is reset frees its place", async () => {
  const system = createSystem({ logger: silent });
  const { clients, listener } = (await system.start(sumServer(0, 1))).children;
  const port = await listener.call("port");
  expect(await text(connect(port, "127.0.0.1").end("1\n2\n3"))).toBe("1\n3\n6\n");
  const socket = connect(port, "127.0.0.1");
  socket.write("1\n");
  await once(socket, "data");
  const [{ address }] = await clients.listChildren();
  const ended = address.join();
  socket.resetAndDestroy();
  await ended;
  expect(await clients.countChildren()).toBe(0);
  await system.shutdown();
});
