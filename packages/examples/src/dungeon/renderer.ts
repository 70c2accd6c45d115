import { isMainThread } from "node:worker_threads";
import type { Handlers } from "troupe/dialogue";
import type { Context, Line } from "./messages.js";

/** Draws what it has overheard. It is a module, so that it can be pinned to a worker. */
export default class Renderer implements Handlers<Line> {
  private readonly sprites = new Map<number, { glyph: string; x: number }>();

  constructor(
    _context: Context,
    private readonly width: number,
  ) {
    console.log(`drawing on ${isMainThread ? "the main thread" : "a worker"}`);
  }

  appear(glyph: string, x: number, author: number): void {
    this.sprites.set(author, { glyph, x });
  }

  vanish(author: number): void {
    this.sprites.delete(author);
  }

  draw(caption: string): void {
    const floor = Array.from({ length: this.width }, () => ".");
    for (const { glyph, x } of this.sprites.values()) floor[x] = glyph;
    console.log(`#${floor.join("")}# ${caption}`);
  }
}
