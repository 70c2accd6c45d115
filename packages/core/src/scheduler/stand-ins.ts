import type { Host } from "./host.js";

/**
 * What a simulation puts in place of something outside the process's own thread: a worker, NATS, or a listening
 * socket. The package that asks states its type, as `T`, and the testing package implements it. Undefined in production.
 */
export function standIn<T>(host: Host, what: "workers" | "cluster" | "http"): T | undefined {
  return (host as { standIns?: Record<typeof what, unknown> }).standIns?.[what] as T | undefined;
}
