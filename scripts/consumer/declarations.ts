// The declarations of these exports must need no name that this module cannot reach.
import type { EventEmitter } from "node:events";
import type { ActorSnapshot, MailboxOptions } from "troupe";
import { Tally } from "./state.js";

export const spec = Tally(1);

export const labelled = (emitter: EventEmitter) => ({ ...emitter, label: "feed" });

export const copy = (snapshot: ActorSnapshot) => ({ ...snapshot });

export const capacity = (mailbox: MailboxOptions): number => mailbox.size;
