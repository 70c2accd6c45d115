import { runInThisContext } from "node:vm";
import { currentOwner, runOwnedBy } from "./owner.js";

type Emit = (this: unknown, event: unknown, ...args: unknown[]) => boolean;

let installed: Emit | undefined;

/** Gives an error to the owner of the running code. Returns false if there is none. */
export function containError(error: unknown): boolean {
  const owner = currentOwner();
  if (owner !== undefined) runOwnedBy(undefined, () => owner.fail(error));
  return owner !== undefined;
}

/**
 * From now on, an uncaught exception or unhandled rejection that has an owner goes to it. This is never undone, because
 * a dead actor's timer may throw after its system has shut down.
 *
 * It wraps `process.emit`, as a listener could do neither of two things: leave Node's reaction to an error that has no
 * owner as it is, and keep an owned one from listeners that would end the process or fail a test.
 */
export function catchStrayErrors(): void {
  if (installed !== undefined) return;
  // Under Jest, the global `process` is a copy on which Node emits nothing.
  const real = runInThisContext("process") as { emit: Emit };
  wrapEmit(real);
  // A library that wraps `emit` too, as signal-exit does, may put back the one that it saw first.
  process.on("uncaughtExceptionMonitor", () => {
    if (real.emit !== installed && currentOwner() !== undefined) wrapEmit(real);
  });
}

function wrapEmit(target: { emit: Emit }): void {
  const { emit } = target;
  target.emit = installed = function (event, ...args) {
    const isStray = event === "uncaughtException" || event === "unhandledRejection";
    return (isStray && containError(args[0])) || emit.call(this, event, ...args);
  };
}
