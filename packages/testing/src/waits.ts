import { Deferred, Receive, type Wait } from "#core";
import { isOpen, type VirtualHost } from "./host.js";
import type { Strand } from "./strand.js";
import type { World } from "./world.js";

/** What holds a strand up. Behind an async handler, that is what its own promises wait for. */
export function waitsOf({ actor, waits }: Strand): Wait<unknown>[] {
  const wait = actor?.wait;
  if (wait !== undefined && !(wait instanceof Deferred)) return [wait];
  const inner = waits.filter(isOpen);
  return inner.length > 0 || wait === undefined ? inner : [wait];
}

/** A line for each strand that waits for more than its next message. */
export function describeWaits(world: World): string[] {
  return world.strands.flatMap((strand) =>
    waitsOf(strand)
      .filter((wait) => !(wait instanceof Receive) || wait.description !== "a message")
      .map((wait) => `${strand.name} waits for ${wait.description}`),
  );
}

/** A line for each strand of a circle in which `start` waits, by way of one of `waits`, for itself. */
export function describeCircle(host: VirtualHost, start: Strand, waits = waitsOf(start)): string[] | undefined {
  const seen = new Set<Strand>();
  function follow(strand: Strand, edges: Wait<unknown>[]): string[] | undefined {
    for (const wait of edges) {
      const server = wait.target?.server;
      const next = server && host.strandOf(server);
      if (next === undefined || seen.has(next)) continue;
      seen.add(next);
      const rest = next === start ? [] : follow(next, waitsOf(next));
      if (rest !== undefined) return [`${strand.name} waits for ${wait.description}`, ...rest];
    }
    return undefined;
  }
  return follow(start, waits);
}

export function indent(lines: readonly string[]): string {
  return lines.map((line) => `\n  ${line}`).join("");
}
