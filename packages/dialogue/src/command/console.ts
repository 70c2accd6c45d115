import { once } from "node:events";
import { createInterface } from "node:readline";
import { start, type REPLServer } from "node:repl";
import { PassThrough } from "node:stream";
import type { CompanyRef } from "../company/company.js";

/** Why there is no more to run: the input has ended, or the user has asked to leave. */
export type Ending = "end" | "exit";

/** Node's REPL. It ends when it is closed. */
export async function openConsole(company: CompanyRef): Promise<Ending> {
  const { Actor, Director, idle, visualize } = company;
  const pipe = process.stdin.isTTY ? undefined : new PassThrough();
  const repl = start({
    ...(pipe === undefined ? { prompt: "dialogue> " } : { prompt: "", terminal: false }),
    input: pipe ?? process.stdin,
    output: process.stdout,
    useGlobal: true,
    ignoreUndefined: true,
    breakEvalOnSigint: pipe === undefined,
  });
  Object.assign(repl.context, {
    Actor,
    Director,
    idle: async () => await idle(),
    visualize: (...args: Parameters<typeof visualize>) => console.log(visualize(...args)),
  });
  const closed = once(repl, "exit").then(() => "exit" as const);
  return pipe === undefined ? closed : Promise.race([closed, feed(repl, pipe)]);
}

/** Gives the console each line of a pipe when it asks for one. By itself it would not wait for a line that awaits. */
async function feed(repl: REPLServer, pipe: PassThrough): Promise<Ending> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
    await new Promise<void>((resolve) => {
      repl.displayPrompt = () => resolve();
      pipe.write(`${line}\n`);
    });
  }
  return "end";
}
