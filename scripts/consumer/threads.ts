import { createSystem } from "troupe";
import { onThread } from "troupe/threads";

const { Adder } = onThread<typeof import("./worker.js")>(new URL("./worker.js", import.meta.url));
const system = createSystem();
const adder = await system.start(Adder(40));
const sum: number = await adder.call("add", 2);
console.log(String(sum));
await system.shutdown();
