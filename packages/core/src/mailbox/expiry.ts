// How `expired: "drop"` finds the calls that nobody waits for.
import { Call } from "../refs/call.js";
import type { Sender } from "../refs/target.js";
import { TroupeError } from "../support/errors.js";

/** The place where a call waits for its handler. */
export interface Place {
  /** Whether the call is still there. */
  holds(): boolean;
  /** Takes the call out, and reports it. */
  drop(): void;
}

/** A call may move many times, as when it is postponed at each change of state, and is hooked only once. */
const places = new WeakMap<Call, Place>();

/** Drops `call` from `place` as soon as it times out or is aborted, or its caller dies. That may be at once. */
export function dropWhenExpired(call: Call, place: Place): void {
  const hooked = places.has(call);
  places.set(call, place);
  if (call.settled) return dropIfFailed(call);
  if (!hooked) {
    call.whenSettled(() => dropIfFailed(call));
    call.onCallerExit(() => places.get(call)!.holds() && call.callerExited());
  } else if (call.caller?.alive === false) call.callerExited();
}

function dropIfFailed(call: Call): void {
  const place = places.get(call)!;
  if (call.failed && place.holds()) place.drop();
}

/** Fails a call whose deadline has passed, since handlers that never wait can keep its timer from firing. */
export function expireIfOverdue(sender: Sender): boolean {
  if (!(sender instanceof Call) || sender.settled || sender.timeLeft > 0) return false;
  if (sender.deadline === undefined) sender.expire();
  else
    sender.reject(
      new TroupeError("timeout", `timed out waiting for ${sender.description}`, { actor: sender.callee.name }),
    );
  return true;
}
