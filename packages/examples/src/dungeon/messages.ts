import type { ScriptContext } from "troupe/dialogue";

export type Line =
  | ["turn", number: number]
  | ["appear", glyph: string, x: number]
  | ["vanish"]
  | ["approach", x: number]
  | ["hit", damage: number]
  | ["draw", caption: string];

export type Context = ScriptContext<Line>;
