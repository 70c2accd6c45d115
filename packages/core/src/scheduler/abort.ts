import { setMaxListeners } from "node:events";

interface Listener {
  (): void;
  /** In the order added. */
  readonly callbacks: Set<() => void>;
}

const listeners = new WeakMap<AbortSignal, Listener>();

/**
 * Calls `callback` when `signal` aborts, and returns a function that withdraws it. All share one listener, because Node
 * warns of a leak at the eleventh, and searches them all at each addition.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const listener = listeners.get(signal) ?? createListener(signal);
  const { callbacks } = listener;
  if (callbacks.size === 0) signal.addEventListener("abort", listener);
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) signal.removeEventListener("abort", listener);
  };
}

function createListener(signal: AbortSignal): Listener {
  const callbacks = new Set<() => void>();
  const listener = Object.assign(() => callbacks.forEach((callback) => callback()), { callbacks });
  listeners.set(signal, listener);
  return listener;
}

/** For a signal that any number of operations may listen to at once, with no warning of a leak from Node. */
export function createAbortController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  return controller;
}
