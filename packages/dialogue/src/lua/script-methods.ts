// The methods of a Lua handle that need the actor's scripts, and so its thread.
import { isError, show } from "#core";
import { PreparedMessage } from "../scripts/job.js";
import type { ScriptHost } from "../scripts/script-host.js";
import { isRemoval, readLoads, readMessage, refusal } from "./arguments.js";
import { untag } from "./value.js";
import { LuaError, tracebackOf } from "./vm/state.js";

export function isScriptMethod(method: string, args: readonly unknown[]): boolean {
  return method === "unload" ? !isRemoval(args[1]) : method === "send" || method === "probe" || method === "load";
}

/** `args` begin with the handle. An actor that has been removed has no `scriptHost`, and only its count of `scripts`. */
export function callScriptMethod(
  method: string,
  [, first, second]: readonly unknown[],
  id: number,
  scriptHost: ScriptHost | undefined,
  scripts: number,
): unknown {
  const isLoaded = (script: number): boolean => scriptHost?.slots[script - 1]?.script !== undefined;
  if (method === "unload") return scriptHost?.unload();
  if (method === "load") {
    for (const which of readLoads(first, scripts)) inScripts("", () => scriptHost?.load(which));
    return undefined;
  }
  if (method === "probe") {
    const [script, field] = [Number(untag(first)), String(untag(second))];
    if (!(script >= 1 && script <= scripts)) throw refusal(`Couldn't find Script @ ${script} inside Actor \`${id}\`!`);
    if (!isLoaded(script)) throw refusal(`Cannot probe \`${field}': not loaded!`);
    return scriptHost!.probe(script, field);
  }
  const message = readMessage(first);
  if (scriptHost === undefined || (!scriptHost.presence.benched && !scriptHost.takesMessages)) {
    throw refusal(`Actor \`${id}' has no loaded Scripts!`);
  }
  return inScripts(`Cannot send message \`${message[0]}': `, () => scriptHost.send(new PreparedMessage(message)));
}

/** Runs scripts of either language, and keeps the traceback or the stack of one that fails. */
function inScripts(prefix: string, run: () => unknown): undefined {
  try {
    run();
  } catch (error) {
    throw isError(error) ? new LuaError(prefix + error.message, tracebackOf(error)) : new Error(prefix + show(error));
  }
}
