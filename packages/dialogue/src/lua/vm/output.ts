// What the command's threads share about standard output, since each of them writes to it directly.
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

const KEY = "troupe.dialogue.prompt";

/** The states of the console's prompt. `MID_LINE` is erased too, by output that has not ended its line. */
export const NO_PROMPT = 0;
export const SHOWN = 1;
export const ERASED = 2;
export const MID_LINE = 3;

/** Holds the state of the prompt. It is undefined unless the process is the command. */
export function sharedPrompt(): Int32Array | undefined {
  return getEnvironmentData(KEY) as Int32Array | undefined;
}

/** Says that the process is the command, to this thread and to those that start later. */
export function shareOutput(): void {
  setEnvironmentData(KEY, new Int32Array(new SharedArrayBuffer(4)));
}

/** What to write to the terminal before `text`, so that it does not follow the prompt. The console draws that again. */
export function erasePrompt(text: string | Uint8Array): string {
  const prompt = sharedPrompt();
  const state = prompt === undefined || text.length === 0 ? NO_PROMPT : Atomics.load(prompt, 0);
  if (state === NO_PROMPT) return "";
  const endsLine = text.at(-1) === "\n" || text.at(-1) === 0x0a;
  return Atomics.compareExchange(prompt!, 0, state, endsLine ? ERASED : MID_LINE) === SHOWN ? "\r\x1b[K" : "";
}
