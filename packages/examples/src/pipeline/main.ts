// `node packages/examples/dist/pipeline/main.js TEXT FILE` prints the lines of FILE that contain TEXT, with their numbers.
//
//   file → chunks → the splitter → lines → filter → map → standard output
//
// Both channels are bounded, so a slow reader of the output holds back the file, and memory does not grow with its size.
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createSystem } from "troupe";
import { createChannel, toReadable, toWritable } from "troupe/channels";
import { splitLines, type Line } from "./lines.js";

const [text, file, ...rest] = process.argv.slice(2);
if (text === undefined || file === undefined || rest.length > 0) {
  console.error("Usage: node packages/examples/dist/pipeline/main.js TEXT FILE");
  process.exit(2);
}

const system = createSystem();
const chunks = createChannel<Uint8Array>({ name: "chunks", size: 4 });
const lines = createChannel<Line>({ name: "lines", size: 64 });
system.spawn(() => splitLines(chunks, lines), { name: "splitter" });
const report = lines.filter((line) => line.text.includes(text)).map((line) => `${line.number}:${line.text}\n`);

// A failure at any stage closes the channels beside it, and so reaches both ends.
const [, written] = await Promise.allSettled([
  pipeline(createReadStream(file), toWritable(chunks)),
  pipeline(toReadable(report), process.stdout),
]);
await system.shutdown();

// EPIPE means that the reader, such as `head`, has seen enough.
if (written.status === "rejected" && written.reason.code !== "EPIPE") {
  console.error(`Cannot search ${file}: ${written.reason.message}`);
  process.exitCode = 1;
}
