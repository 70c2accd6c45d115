import { createInterface } from "node:readline";
import { interceptOutput, showPrompt } from "./prompt.js";

/** Gives more of standard input, or nothing at its end. At a terminal, `prompt` says that the console is asking. */
export type ReadInput = (prompt: boolean) => Promise<Uint8Array>;

export function openInput(): ReadInput {
  return process.stdin.isTTY ? openTerminal() : openPipe();
}

function openPipe(): ReadInput {
  const chunks = process.stdin[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  return async () => new Uint8Array((await chunks.next()).value ?? []);
}

/** Has line editing and history. */
function openTerminal(): ReadInput {
  const output = interceptOutput();
  const terminal = createInterface({ input: process.stdin, output, historySize: 1000 });
  const lines = terminal[Symbol.asyncIterator]();
  let closed = false;
  terminal.on("close", () => (closed = true));
  terminal.on("SIGINT", () => {
    if (terminal.getPrompt() === "") return void process.emit("SIGINT", "SIGINT");
    terminal.write(null, { ctrl: true, name: "e" });
    terminal.write(null, { ctrl: true, name: "u" });
    output.write("\nType exit to leave.\n");
    terminal.prompt();
  });
  return async (prompt) => {
    let hidePrompt: (() => void) | undefined;
    if (!closed) {
      terminal.setPrompt(prompt ? "dialogue> " : "");
      process.stdin.setRawMode(terminal.terminal);
      if (prompt) hidePrompt = showPrompt(terminal, output);
      else terminal.resume();
    }
    const line = await lines.next();
    hidePrompt?.();
    // While a line runs, the terminal is an ordinary one, for Ctrl-C and for the commands that the line starts.
    if (!closed) terminal.setPrompt("");
    if (!closed) terminal.pause();
    process.stdin.setRawMode(false);
    return new TextEncoder().encode(line.done ? "" : `${line.value}\n`);
  };
}
