import type { Operation } from "troupe";
import { CLOSED, type ReceivePort, type SendPort } from "troupe/channels";

export interface Line {
  readonly number: number;
  readonly text: string;
}

/** Without a limit, a file that has no line ends would be held whole. */
const LONGEST_LINE = 1_000_000;

/** Turns chunks of UTF-8 into lines. However it ends, it closes both ports. */
export function* splitLines(chunks: ReceivePort<Uint8Array>, lines: SendPort<Line>): Operation<void> {
  const decoder = new TextDecoder();
  let number = 0;
  let partial = "";
  try {
    for (let chunk; (chunk = yield* chunks.receive()) !== CLOSED;) {
      const texts = (partial + decoder.decode(chunk, { stream: true })).split(/\r?\n/);
      partial = texts.pop() ?? "";
      for (const text of texts) yield* lines.send({ number: ++number, text });
      if (partial.length > LONGEST_LINE) throw new Error(`line ${number + 1} is over ${LONGEST_LINE} characters long`);
    }
    partial += decoder.decode();
    if (partial !== "") yield* lines.send({ number: number + 1, text: partial });
  } catch (error) {
    lines.close(error);
  } finally {
    lines.close();
    chunks.close();
  }
}
