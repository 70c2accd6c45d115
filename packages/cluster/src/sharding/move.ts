import type { Entity } from "#behaviors";
import type { Run } from "./run.js";

/** The milliseconds for which a shard is closed, at each try, so that its entities may finish what they have. */
const TRIES = [250, 500, 1000];
/** How long it is open between two tries. */
const OPEN = 50;

/** What a move does with the shards that a node owns. */
export interface Movable {
  /** Refuses their mail from now on, and gives the entities of each. */
  close(shards: readonly number[]): Map<number, Entity[]>;
  /** Serves a shard again, if the lease allows. */
  reopen(shard: number): void;
  /** A shard has no entity left. */
  release(shard: number): Promise<void>;
}

/**
 * Gives shards up, each at a moment when none of its entities has work. A handler may be waiting for a key of a closed
 * shard, here or on another node, so a shard that stays busy is opened for a while. After the last try, its entities stop
 * after the message in hand, and the rest of their mail goes to the new owner.
 */
export async function move(run: Run, shards: readonly number[], owned: Movable): Promise<void> {
  const releases: Promise<void>[] = [];
  const finish = (shard: number, entities: Entity[]): void => {
    releases.push(stopAll(entities).then(() => owned.release(shard)));
  };
  let busy = owned.close(shards);
  for (const ms of TRIES) {
    const allFinished = await run.until(ms, () => {
      for (const [shard, entities] of busy) {
        if (entities.every((entity) => entity.isQuiet) && busy.delete(shard)) finish(shard, entities);
      }
      return busy.size === 0;
    });
    if (allFinished || run.ended) break;
    const open = [...busy.keys()];
    for (const shard of open) owned.reopen(shard);
    await run.sleep(OPEN);
    busy = owned.close(open);
  }
  if (!run.ended) for (const [shard, entities] of busy) finish(shard, entities);
  await Promise.all(releases);
}

/** Hands back the mail that the entities have not begun, and ends when they have stopped. */
export async function stopAll(entities: readonly Entity[]): Promise<void> {
  for (const entity of entities) entity.handBack();
  await Promise.all(entities.map((entity) => entity.leave()));
}
