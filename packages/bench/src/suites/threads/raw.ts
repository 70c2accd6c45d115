// The least that a worker can do with one postMessage, or a child process with one `send`, for each message.
import { parentPort } from "node:worker_threads";
import increment from "./work.js";

const answer = parentPort ? parentPort.postMessage.bind(parentPort) : process.send!.bind(process);
let sum = 0;
(parentPort ?? process).on("message", (message: number | "takeSum" | { type: "add"; n: number }) => {
  if (typeof message === "object") sum += message.n;
  else if (typeof message === "number") answer(increment(message));
  else {
    answer(sum);
    sum = 0;
  }
});
