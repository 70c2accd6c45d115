import { currentHost } from "../actor/running.js";

/**
 * Marks a place where something could go wrong, as in `if (faultPoint("disk-full")) throw new Error("disk full")`.
 * It is always false in production. Under `simulate`, it is true whenever the search chooses to fail there.
 */
export function faultPoint(name: string): boolean {
  return currentHost().faultPoint?.(name) ?? false;
}
