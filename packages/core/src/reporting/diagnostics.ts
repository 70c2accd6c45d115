import { channel, type Channel } from "node:diagnostics_channel";
import type { SystemEvent } from "./events.js";
import { targetOf } from "../refs/ref.js";

/** The node:diagnostics_channel of each type of event. Every system of a thread publishes on the same ones. */
export const diagnostics: Readonly<Record<SystemEvent["type"], Channel>> = {
  spawn: channel("troupe:spawn"),
  start: channel("troupe:start"),
  crash: channel("troupe:crash"),
  exit: channel("troupe:exit"),
  restart: channel("troupe:restart"),
  "give-up": channel("troupe:give-up"),
  "handler-crash": channel("troupe:handler-crash"),
  "dead-letter": channel("troupe:dead-letter"),
};

export function publishDiagnostics(event: SystemEvent): void {
  const target = diagnostics[event.type];
  // The spread comes last, because V8 is several times slower at adding a field to a copy.
  if (target.hasSubscribers) target.publish({ system: targetOf(event.ref).system, ...event });
}
