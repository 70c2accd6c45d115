import type { System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread, ThreadError } from "troupe/threads";
import { atLeast } from "./check.js";
import type { Ledger } from "./ledger.js";
import { NO_LIMIT, type Action, type Load } from "./load.js";

const DEATH_EVERY_MS = 2000;
const LEAST_DEATHS = 30;
export const WORKER_DIED = ["exited", "noconnection"];

/** Starts two servers on threads. Their clients keep calls in flight while one thread or the other is ended. */
export async function startThreadLoad(system: System, ledger: Ledger): Promise<Load> {
  const { Mortal } = onThread<typeof import("./thread-worker.js")>(new URL("thread-worker.js", import.meta.url));
  const root = await system.start(
    supervisor({ name: "threads", restartLimit: NO_LIMIT, children: { a: Mortal(), b: Mortal() } }),
  );
  const servers = Object.values(root.children);
  let deaths = 0;
  system.subscribe((event) => {
    if (event.type === "restart" && event.reason instanceof ThreadError) deaths++;
  });
  let nextDeath = 0;
  const act: Action = (random) => {
    const server = servers[random(servers.length)]!;
    const id = ledger.calls;
    if (performance.now() < nextDeath) return ledger.follow(server.call("echo", id), id, WORKER_DIED);
    nextDeath = performance.now() + DEATH_EVERY_MS;
    return ledger.follow(server.call(random(2) === 0 ? "exit" : "throwUncaught"), NaN, WORKER_DIED);
  };
  return {
    actions: Array.from({ length: 8 }, () => act),
    finish: async (share) => [atLeast("thread deaths", deaths, share(LEAST_DEATHS))],
  };
}
