import { Deferred, HandlerPromise, Receive, type Wait } from "#core";
import { isOpen, type VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import type { World } from "../virtual/world.js";

/** Whether a wait does not say who or what is to end it. */
export function isOpaque(wait: Wait<unknown>): boolean {
  return wait instanceof HandlerPromise || wait instanceof Deferred;
}

/** What a strand waits for. While an async handler runs, that is what the handler's promises wait for. */
export function waitsOf({ actor, waits }: Strand): Wait<unknown>[] {
  const wait = actor?.wait;
  if (wait !== undefined && !isOpaque(wait)) return [wait];
  const inner = waits.filter(isOpen);
  return inner.length > 0 || wait === undefined ? inner : [wait];
}

/** One strand, and one thing that it waits for. */
export interface WaitEdge {
  readonly strand: Strand;
  readonly wait: Pick<Wait<unknown>, "description" | "target">;
}

export function describeEdges(edges: readonly WaitEdge[]): string[] {
  return edges.map(({ strand, wait }) => `${strand.name} waits for ${wait.description}`);
}

/** A line for each strand that waits for more than its next message. */
export function describeWaits(world: World): string[] {
  const edges = world.strands.flatMap((strand) => waitsOf(strand).map((wait) => ({ strand, wait })));
  return describeEdges(edges.filter(({ wait }) => !isIdle(wait)));
}

export function isIdle(wait: Wait<unknown> | undefined): boolean {
  return wait instanceof Receive && wait.description === "a message";
}

/** How `start` waits for itself, by way of one of `waits`, if it does. */
export function findCycle(
  host: VirtualHost,
  start: Strand,
  waits: readonly WaitEdge["wait"][],
): WaitEdge[] | undefined {
  const seen = new Set<Strand>();
  function follow(strand: Strand, edges: typeof waits): WaitEdge[] | undefined {
    for (const wait of edges) {
      const server = wait.target?.server;
      const next = server && host.strandOf(server);
      if (next === undefined || seen.has(next)) continue;
      seen.add(next);
      const rest = next === start ? [] : follow(next, waitsOf(next));
      if (rest !== undefined) return [{ strand, wait }, ...rest];
    }
    return undefined;
  }
  return follow(start, waits);
}

export function indent(lines: readonly string[]): string {
  return lines.map((line) => `\n  ${line}`).join("");
}
