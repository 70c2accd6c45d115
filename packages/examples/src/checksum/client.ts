import { once } from "node:events";
import { createReadStream } from "node:fs";
import { request, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { checksumLine } from "./files.js";

const CONCURRENCY = 16;

/** Posts each file, calling `sent` after each upload, and prints the lines in order. Tells whether all went well. */
export async function printChecksums(url: string, files: Buffer[], sent: () => void): Promise<boolean> {
  const lineFor = (file: Buffer): Promise<Buffer | string> =>
    post(url, file, sent).then(
      (digest) => checksumLine(digest, file),
      (error: unknown) => `checksum: ${file.toString()}: ${messageOf(error)}`,
    );
  let allWell = true;
  for await (const line of Readable.from(files).map(lineFor, { concurrency: CONCURRENCY })) {
    if (typeof line === "string") {
      console.error(line);
      allWell = false;
    } else if (!process.stdout.write(line)) await once(process.stdout, "drain");
  }
  return allWell;
}

async function post(url: string, file: Buffer, sent: () => void): Promise<string> {
  const content = createReadStream(file);
  await once(content, "ready");
  const upload = request(url, { method: "POST" });
  const answered: Promise<IncomingMessage[]> = once(upload, "response");
  const [[response]] = await Promise.all([answered, pipeline(content, upload).then(sent)]);
  const body = (await text(response!)).trim();
  if (response!.statusCode !== 200) throw new Error(`the service answered ${response!.statusCode}: ${body}`);
  return body;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
