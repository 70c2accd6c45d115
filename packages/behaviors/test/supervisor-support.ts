import { genServer } from "troupe/behaviors";

export const boom = new Error("boom");

/** Notes its starts and stops, and runs `hooks.init` and `hooks.terminate` after each note. */
const Noting = genServer({
  async init({ id, notes, hooks }, context) {
    notes.push(`start ${id}`);
    await hooks.init?.(context);
    return { id, notes, hooks };
  },
  calls: { run: (context, code) => code(context) },
  casts: {
    note: ({ state }, text) => void state.notes.push(text),
    crash() {
      throw boom;
    },
  },
  terminate({ state }, reason) {
    if (reason !== boom) state.notes.push(`stop ${state.id}`);
    return state.hooks.terminate?.(reason);
  },
});

/** A list of notes, and a maker of children that write to it. */
export function cast() {
  const notes = [];
  return { notes, child: (id, hooks = {}) => Noting({ id, notes, hooks }) };
}

export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
