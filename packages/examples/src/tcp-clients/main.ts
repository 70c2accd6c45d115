// One actor for each TCP client, under a dynamic supervisor. A client's crash ends its own connection and no other.
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { createSystem } from "troupe";
import { sumServer } from "./server.js";

const system = createSystem();
const { clients, listener } = (await system.start(sumServer(0, 2))).children;
const port = (await listener.call("port")) ?? 0;

function client(name: string): (line?: string) => Promise<void> {
  const socket = connect(port, "127.0.0.1");
  const answers = createInterface(socket)[Symbol.asyncIterator]();
  return async (line) => {
    if (line !== undefined) socket.write(`${line}\n`);
    const answer = await answers.next();
    console.log(`${name}: ${line ?? "(connects)"} -> ${answer.done ? "(closed)" : answer.value}`);
  };
}

const ann = client("ann");
await ann("1");
const bob = client("bob");
await bob("10");
await client("cy")();
await bob("ten");
await ann("2");
console.log(`clients: ${await clients.countChildren()}`);
await system.shutdown();
