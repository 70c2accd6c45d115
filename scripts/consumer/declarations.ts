// The declarations of these exports must need no name that this module cannot reach.
import type { EventEmitter } from "node:events";
import { Tally } from "./state.js";

export const spec = Tally(1);

export const labelled = (emitter: EventEmitter) => ({ ...emitter, label: "feed" });
