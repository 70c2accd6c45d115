import type { AnyRef, System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { atLeast, exactly, leftOver } from "./check.js";
import type { Ledger } from "./ledger.js";
import { NO_LIMIT, type Action, type Load } from "./load.js";
import { Client, live, shared, startEcho, Stray } from "./stray-client.js";

const LEAST_ERRORS = 10_000;

/** Starts servers that have one stray error after another. Each must end its own server, once, and no other. */
export async function startStrayLoad(system: System, ledger: Ledger): Promise<Load> {
  const echo = await startEcho();
  const children = { a: Client(undefined), b: Client(undefined), c: Client(undefined), d: Client(echo.port) };
  const root = await system.start(supervisor({ name: "strays", restartLimit: NO_LIMIT, children }));
  const servers = Object.values(root.children);
  const refs = new Set<AnyRef>(servers);
  let raised = 0;
  let restarts = 0;
  let otherDeaths = 0;
  system.subscribe((event) => (restarts += Number(event.type === "restart" && refs.has(event.ref))));

  const actions = servers.map((server): Action => async (random) => {
    const id = ++raised;
    server.cast("stray", random(1000), id);
    const reason = await server.join().catch((error: unknown) => error);
    if (!(reason instanceof Stray && reason.id === id)) otherDeaths++;
    await ledger.follow(server.call("ping"), (reply) => reply === undefined, []);
  });
  return {
    actions,
    async finish(share) {
      echo.close();
      const left = () => live.sockets + live.intervals + live.forks + shared.listenerCount("news");
      return [
        atLeast("stray errors", raised, share(LEAST_ERRORS)),
        exactly("restarts of their servers", restarts, raised),
        exactly("deaths of those servers for anything but their own latest error", otherDeaths, 0),
        exactly("their sockets, intervals, forks and listeners left", await leftOver(left), 0),
      ];
    },
  };
}
