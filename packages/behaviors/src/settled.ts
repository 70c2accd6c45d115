import { PENDING, type Pending } from "#core";

/** Runs `action` once, on the stack of whoever settles `pending`, or now if it is settled. */
export function whenSettled(pending: Pending<unknown>, action: () => void): void {
  try {
    if (pending.poll({ wake: action }) === PENDING) return;
  } catch {
    // A failure is its caller's to see.
  }
  action();
}
