// Keeps the Lua console's prompt, and what has been typed at it, below the output of scripts.
import type { Interface } from "node:readline";
import { isatty } from "node:tty";
import { erasePrompt, MID_LINE, NO_PROMPT, sharedPrompt, SHOWN } from "../lua/vm/output.js";

const REDRAW_INTERVAL = 50;

/** Makes what JavaScript prints erase the prompt, as what Lua prints does. Gives a standard output that does not. */
export function interceptOutput(): NodeJS.WriteStream {
  const { stdout, stderr } = process;
  const plain = Object.create(stdout, { write: { value: stdout.write.bind(stdout) } }) as NodeJS.WriteStream;
  for (const stream of isatty(2) ? [stdout, stderr] : [stdout]) {
    const write = stream.write.bind(stream);
    stream.write = (text: string | Uint8Array, ...rest: unknown[]) => {
      const erase = erasePrompt(text);
      if (erase !== "") write(erase);
      return Reflect.apply(write, stream, [text, ...rest]) as boolean;
    };
  }
  return plain;
}

/** Shows the prompt, and again after any output, until the result is called. */
export function showPrompt(terminal: Interface, output: NodeJS.WriteStream): () => void {
  terminal.prompt();
  if (!terminal.terminal) return () => {};
  const state = sharedPrompt()!;
  Atomics.store(state, 0, SHOWN);
  const timer = setInterval(() => {
    const before = Atomics.exchange(state, 0, SHOWN);
    if (before === MID_LINE) output.write("\n");
    if (before !== SHOWN) terminal.prompt(true);
  }, REDRAW_INTERVAL);
  return () => {
    clearInterval(timer);
    Atomics.store(state, 0, NO_PROMPT);
  };
}
