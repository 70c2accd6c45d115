import type { EntitySample } from "#core";
import type { Entity } from "./entity.js";
import type { EntityTable } from "./table.js";

const SHOWN = 100;

/** Chooses what a snapshot shows: the key that is asked for, those that fail, those with most mail, and the newest. */
export function sampleOf(table: EntityTable, key: string | undefined): EntitySample {
  const failing: Entity[] = [];
  const waiting: Entity[] = [];
  let running = 0;
  let mail = 0;
  for (const entity of table.entities.values()) {
    if (entity.instance !== undefined) running++;
    mail += mailOf(entity);
    if (entity.isBackingOff && failing.length < SHOWN / 2) failing.push(entity);
    else if (mailOf(entity) > 0) waiting.push(entity);
  }
  const asked = key === undefined ? undefined : table.entities.get(key);
  const shown = new Set([...(asked === undefined ? [] : [asked]), ...failing]);
  const fill = (entities: Iterable<Entity>): void => {
    for (const entity of entities) if (shown.size === SHOWN || shown.add(entity).size === SHOWN) return;
  };
  fill(waiting.sort((a, b) => mailOf(b) - mailOf(a)));
  fill(table.recency.newestFirst() as Iterable<Entity>);
  fill(table.entities.values());
  return {
    entities: { keys: table.entities.size, running, mail, nodes: table.router.nodes?.() },
    shown: Array.from(shown, (entity) => ({
      key: entity.key,
      address: entity,
      status: entity.isBackingOff ? "restarting" : "starting",
      restarts: entity.streak,
    })),
  };
}

function mailOf(entity: Entity): number {
  return entity.heldCount + (entity.instance?.mailbox.size ?? 0);
}
