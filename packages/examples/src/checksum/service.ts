import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { httpServer } from "troupe/behaviors";
import { onThread, sharedThread } from "troupe/threads";
import { Crew } from "./crew.js";
import type { Outcome, QueueRef } from "./queue.js";
import { BuggyWorker } from "./worker.js";

/** The whole tree. With `threads` above 0, the workers are spread over that many worker threads. It needs `contain`. */
export function Service({ port, threads }: { port: number; threads: number }) {
  const hosts = Array.from({ length: threads }, () =>
    onThread<{ BuggyWorker: typeof BuggyWorker }>(new URL("./worker.js", import.meta.url), sharedThread()),
  );
  const worker = (queue: QueueRef, index: number) => (hosts[index % threads]?.BuggyWorker ?? BuggyWorker)(queue);
  return Crew(Math.max(4, threads), worker).and(({ queue }) => ({
    http: httpServer({ port, handle: (request, response) => answer(queue, request, response) }),
  }));
}

async function answer(queue: QueueRef, request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method !== "POST" && request.method !== "PUT") {
    return void response.writeHead(405, { allow: "POST, PUT" }).end("Post some bytes, and get their SHA-256.\n");
  }
  const client = new AbortController();
  response.once("close", () => client.abort());
  const outcome = await checksum(queue, request, client.signal);
  if ("digest" in outcome) response.end(`${outcome.digest}\n`);
  else response.writeHead(500).end(`${outcome.error}\n`);
}

/** The upload goes to a file, so that it can be of any size, and a second worker can read it if the first crashes. */
async function checksum(queue: QueueRef, upload: IncomingMessage, signal: AbortSignal): Promise<Outcome> {
  const folder = await mkdtemp(join(tmpdir(), "checksum-"));
  try {
    const file = join(folder, "upload");
    await pipeline(upload, createWriteStream(file));
    return await queue.with({ timeout: Infinity, signal }).call("submit", file);
  } finally {
    await rm(folder, { recursive: true });
  }
}
