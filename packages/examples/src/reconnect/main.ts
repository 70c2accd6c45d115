// A connection with reconnect, as a state machine. Its server hangs up after every line.
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { createSystem } from "troupe";
import { Connection } from "./connection.js";

const system = createSystem();
const heard = system.inbox<{ line: string; socket: Socket }>();
const server = createServer((socket) => {
  createInterface(socket).on("line", (line) => heard.ref.send({ line, socket }));
});
await once(server.listen(0, "127.0.0.1"), "listening");
const address = server.address();
if (address === null || typeof address === "string") throw new Error("the server has no port");

const losses = system.inbox<"lost">();
const onChange = (change: "connected" | "lost") => {
  console.log(change);
  if (change === "lost") losses.ref.send(change);
};
const connection = await system.start(Connection({ port: address.port, onChange }));
for (const word of ["one", "two", "three"]) {
  await connection.with({ timeout: 60_000 }).call("write", word); // Postponed until the connection is up.
  const { line, socket } = await heard.receive();
  console.log(`the server heard ${line}`);
  if (word === "three") break;
  socket.destroy();
  await losses.receive();
}

await system.shutdown();
server.close();
