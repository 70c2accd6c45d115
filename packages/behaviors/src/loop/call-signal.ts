import { Call, isAbort, runBeside, type Actor } from "#core";

const signals = new WeakMap<Call, AbortSignal>();

/** A signal that is aborted when nobody waits for `call` any longer. It is made when a handler first asks for it. */
export function signalOf(call: Call, server: Actor): AbortSignal {
  let signal = signals.get(call);
  if (signal !== undefined) return signal;
  const controller = new AbortController();
  signals.set(call, (signal = controller.signal));
  call.whenSettled(() => call.failed && runBeside(server, () => controller.abort()));
  call.failIfCallerDies();
  return signal;
}

/** Whether `error` is how the handler that `server` is running gave up, on hearing that its caller has gone. */
export function gaveUpCall({ sender }: Actor, error: unknown): boolean {
  return sender instanceof Call && signals.get(sender)?.aborted === true && isAbort(error);
}
