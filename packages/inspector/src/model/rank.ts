import type { ActorSnapshot } from "troupe";

/** The least `priority` of an actor that is down, or has crashed within a minute. */
export const RECENT_FAILURE = 2;

/** A try that hangs, as on a database that does not answer, is still part of the outage. */
export function isTroubled({ status, lastCrash }: ActorSnapshot): boolean {
  return status === "unresponsive" || status === "restarting" || (status === "starting" && lastCrash !== undefined);
}

/** How much an operator would want to see an actor: trouble comes first, then recent failure, structure and mail. */
export function priority(actor: ActorSnapshot): number {
  const { lastCrash, children, mailboxSize } = actor;
  const trouble = isTroubled(actor) ? 4 : 0;
  const failure = lastCrash === undefined ? 0 : lastCrash.age < 60_000 ? RECENT_FAILURE : 0.1;
  // Mail counts by its order of magnitude, so that a live drawing does not change with every message.
  const backlog = Math.ceil(Math.log10(mailboxSize + 1)) / 10;
  return trouble + failure + (children.length > 0 ? 1 : 0) + backlog;
}

/** The `limit` items with the highest scores, highest first. Of equals, the earlier wins. */
export function highest<T>(items: readonly T[], limit: number, score: (item: T) => number): T[] {
  let best: { item: T; score: number }[] = [];
  let bar = -Infinity;
  const trim = (): typeof best => best.sort((a, b) => b.score - a.score).slice(0, limit);
  for (const item of items) {
    const value = score(item);
    if (value <= bar || best.push({ item, score: value }) < 2 * limit) continue;
    best = trim();
    bar = best.at(-1)!.score;
  }
  return trim().map(({ item }) => item);
}

/** Like `highest`, but in their own order. */
export function highestInOrder<T>(items: readonly T[], limit: number, score: (item: T) => number): readonly T[] {
  if (items.length <= limit) return items;
  const kept = new Set(highest(items, limit, score));
  return items.filter((item) => kept.has(item));
}
