import type { System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import type { Ledger } from "./ledger.js";
import type { Action } from "./load.js";

const DEATH_EVERY_MS = 2000;
const THREAD_DIED = ["exited", "noconnection"];

/** Starts two servers on threads. Their clients keep calls in flight while one thread or the other is ended. */
export async function startThreadLoad(system: System, ledger: Ledger): Promise<Action[]> {
  const { Mortal } = onThread<typeof import("./thread-worker.js")>(new URL("thread-worker.js", import.meta.url));
  const root = await system.start(
    supervisor({ name: "threads", restartLimit: { max: Infinity }, children: { a: Mortal(), b: Mortal() } }),
  );
  const servers = Object.values(root.children);
  let nextDeath = 0;
  const act: Action = (random) => {
    const server = servers[random(servers.length)]!;
    const id = ledger.calls;
    if (performance.now() < nextDeath) return ledger.follow(server.call("echo", id), id, THREAD_DIED);
    nextDeath = performance.now() + DEATH_EVERY_MS;
    return ledger.follow(server.call(random(2) === 0 ? "exit" : "throwUncaught"), NaN, THREAD_DIED);
  };
  return Array.from({ length: 8 }, () => act);
}
