// The least that a worker can do with one postMessage for each message.
import { parentPort } from "node:worker_threads";
import increment from "./work.js";

let sum = 0;
parentPort!.on("message", (message: number | "takeSum" | { type: "add"; n: number }) => {
  if (typeof message === "object") sum += message.n;
  else if (typeof message === "number") parentPort!.postMessage(increment(message));
  else {
    parentPort!.postMessage(sum);
    sum = 0;
  }
});
