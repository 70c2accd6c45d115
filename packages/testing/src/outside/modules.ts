import { clearTimeout, setTimeout } from "node:timers";
import { pathToFileURL } from "node:url";
import { importModule } from "#threads";
import { TroupeError } from "troupe";
import type { World } from "../virtual/world.js";

type Exports = Record<string, unknown>;
type Outcome = { readonly exports: Exports } | { readonly error: unknown };

/** Real milliseconds to wait for an import. The program's main module has loaded by now, or else it waits for us. */
const PATIENCE = { main: 2000, other: 30_000 };

/** Node keeps its modules for the life of the process, and so does this. */
const outcomes = new Map<string, Outcome>();

/**
 * Gives a worker's module in a later turn. The first time, the simulation stands still while Node imports it, so that
 * this run is like those that find it loaded.
 */
export function loadModule(world: World, href: string): Promise<Exports> {
  const { host } = world;
  if (!outcomes.has(href)) host.interlude(() => world.globals!.setAside(() => importOnce(href)));
  return new Promise((resolve, reject) => {
    host.post(host.kernel, () => {
      const outcome = outcomes.get(href)!;
      if ("exports" in outcome) resolve(outcome.exports);
      else reject(outcome.error as Error);
    });
  });
}

function importOnce(href: string): Promise<void> {
  const isMain = process.argv[1] !== undefined && href === pathToFileURL(process.argv[1]).href;
  const advice = "A module cannot be imported while its own top level awaits the test. Keep children in another module";
  return new Promise((resolve, reject) => {
    const giveUp = (): void =>
      reject(new TroupeError("invalid-argument", `${href} does not finish loading. ${advice}`));
    const timer = setTimeout(giveUp, isMain ? PATIENCE.main : PATIENCE.other);
    const keep = (outcome: Outcome): void => {
      clearTimeout(timer);
      outcomes.set(href, outcome);
      resolve();
    };
    importModule(href).then(
      (exports) => keep({ exports }),
      (error: unknown) => keep({ error }),
    );
  });
}
