import { once } from "node:events";
import { createInterface } from "node:readline";
import { start, type REPLServer } from "node:repl";
import { PassThrough } from "node:stream";
import type { CompanyRef } from "../company/company.js";

/** Ends when the console is closed, and fails if the company does. */
export async function openConsole(company: CompanyRef): Promise<void> {
  const { Actor, Director, idle, visualize } = company;
  const pipe = process.stdin.isTTY ? undefined : new PassThrough();
  const repl = start({
    ...(pipe === undefined ? { prompt: "dialogue> " } : { prompt: "", terminal: false }),
    input: pipe ?? process.stdin,
    output: process.stdout,
    useGlobal: true,
    ignoreUndefined: true,
  });
  Object.assign(repl.context, {
    Actor,
    Director,
    idle: async () => await idle(),
    visualize: (...args: Parameters<typeof visualize>) => console.log(visualize(...args)),
  });
  const closed = once(repl, "exit");
  await Promise.race([pipe === undefined ? closed : Promise.race([closed, feed(repl, pipe)]), company.join()]);
  // Someone at a terminal wants to leave now. Lines from a pipe were given to be carried out.
  if (pipe !== undefined && company.alive) await idle();
}

/** Gives the console each line of a pipe when it asks for one. By itself it would not wait for a line that awaits. */
async function feed(repl: REPLServer, pipe: PassThrough): Promise<void> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
    await new Promise<void>((resolve) => {
      repl.displayPrompt = () => resolve();
      pipe.write(`${line}\n`);
    });
  }
}
