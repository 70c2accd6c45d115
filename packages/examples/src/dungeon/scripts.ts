import type { Handlers } from "troupe/dialogue";
import type { Context, Line } from "./messages.js";

/** Lives until it has taken enough damage. Both the hero and the monsters have one. */
export function health({ actor }: Context, points: number): Handlers<Line> {
  return {
    hit(damage) {
      if ((points -= damage) > 0) return;
      actor.yell(["vanish"]);
      actor.async("remove");
    },
  };
}

/** Walks east, and tells the room where it is. Whoever is in the way gets hit. */
export class Hero implements Handlers<Line> {
  private x = 0;
  private foe: number | undefined = undefined;

  constructor(private readonly context: Context) {
    context.actor.yell(["appear", "@", this.x]);
  }

  turn(): void {
    const { actor } = this.context;
    if (this.foe !== undefined) return actor.whisper(this.foe, ["hit", 2]);
    actor.yell(["appear", "@", ++this.x]);
    actor.say(["approach", this.x]);
  }

  hit(_damage: number, author: number): void {
    this.foe = author;
  }

  vanish(author: number): void {
    if (author === this.foe) this.foe = undefined;
  }
}

/** Bites whoever comes next to it. */
export function monster({ actor }: Context, glyph: string, x: number): Handlers<Line> {
  actor.yell(["appear", glyph, x]);
  return {
    approach(where, author) {
      if (where === x - 1) actor.whisper(author, ["hit", 1]);
    },
  };
}
