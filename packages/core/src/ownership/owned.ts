import type { Actor } from "../actor/actor.js";
import { interrupt } from "../actor/death.js";
import { DEAD, DOOMED } from "../actor/status.js";
import { Call } from "../refs/call.js";
import type { Timed } from "../scheduler/timer-heap.js";
import { checkFunction } from "../support/check.js";
import { invalid, show } from "../support/errors.js";
import { members } from "../support/small-set.js";
import { reportLateError } from "./late-errors.js";
import { runBeside } from "./owner.js";
import { isThenable } from "../support/thenable.js";

/** Something that an actor must be rid of before it counts as dead. */
interface Entry {
  readonly resource: unknown;
  /** For the log. */
  readonly name: string;
  release(): unknown;
}

/** What an actor owns, and the progress of its release. */
export class Owned {
  /** Oldest first. */
  private readonly entries = new Set<Entry>();
  private readonly releasing: Entry[] = [];
  private readonly released = new Set<unknown>();
  /** The release that is being waited for. */
  private current: { readonly entry: Entry; readonly deadline: Timed } | undefined = undefined;
  /** Whether the releases have begun. */
  begun = false;

  constructor(private readonly actor: Actor) {}

  static of(actor: Actor): Owned {
    return actor.cold?.owned ?? actor.setOwned(new Owned(actor));
  }

  add(entry: Entry): void {
    this.entries.add(entry);
  }

  remove(entry: Entry): void {
    this.entries.delete(entry);
  }

  hasReleased(resource: unknown): boolean {
    return this.released.has(resource);
  }

  /** Releases what it can now, youngest first, each within `time`. If it returns false, it wakes the actor later. */
  release(time: number): boolean {
    if (!this.begun) this.begin();
    while (this.current === undefined) {
      for (const entry of this.entries) this.releasing.push(entry);
      this.entries.clear();
      const entry = this.releasing.pop();
      if (entry === undefined) return true;
      this.released.add(entry.resource);
      const released = startRelease(this.actor, entry);
      if (released === undefined) continue;
      this.current = { entry, deadline: this.actor.system.host.timers.after(time, () => this.skip()) };
      void released.then(() => this.moveOn(entry));
      for (const { call } of [...members(this.actor.owner?.awaited)]) this.refuseIfForSuccessor(call);
    }
    return false;
  }

  /** The actor's code awaits `call`. The next instance cannot answer, since it starts only once the releases have ended. */
  refuseIfForSuccessor(call: Call): void {
    const { actor } = this;
    if (this.current === undefined || call.callee !== actor.cold?.address) return;
    call.serverExited(actor, actor.reason);
    call.withdrawn = true;
  }

  /** Stops waiting for the release that is under way. */
  skip(): void {
    if (this.current === undefined) return;
    const { actor } = this;
    const { entry } = this.current;
    const text = `${actor.name} gave up waiting for ${entry.name} to end`;
    actor.system.reporter.failure("warn", actor, actor.reason, () => text);
    this.moveOn(entry);
  }

  /** A fork that waits for the actor's own clock, or for its answer, would wait for the death that waits for the fork. */
  private begin(): void {
    const { actor } = this;
    const { finalizers, owed } = actor.ensureCold;
    this.begun = true;
    for (const finalizer of [...members(finalizers)]) if (finalizer.early) finalizer.release(actor.reason);
    const senders = [actor.sender, ...members(owed), ...Array.from(actor.mailbox, ({ sender }) => sender)];
    for (const call of senders) {
      if (call instanceof Call && isOwnCall(actor, call)) call.serverExited(actor, actor.reason);
    }
  }

  private moveOn(entry: Entry): void {
    if (this.current?.entry !== entry) return;
    this.actor.system.host.timers.cancel(this.current.deadline);
    this.current = undefined;
    this.actor.wake();
  }
}

/** Without `contain`, a fork's call has no known caller. Others reach a supervised child at its address, though. */
function isOwnCall(actor: Actor, { caller, callee }: Call): boolean {
  if (caller !== undefined || actor.owner !== undefined) return caller === actor;
  return callee === actor && actor.cold?.address !== undefined;
}

/** Gives a promise, which never rejects, if the release is not over yet. */
function startRelease(actor: Actor, entry: Entry): PromiseLike<unknown> | undefined {
  const failed = (error: unknown): void => reportLateError(actor, error);
  try {
    return runBeside(actor, () => {
      const result = entry.release();
      return isThenable(result) ? Promise.resolve(result).catch(failed) : undefined;
    });
  } catch (error) {
    return void failed(error);
  }
}

/** For a function that is called and awaited, where a generator's body would never run. */
export function checkAwaitable(what: string, action: unknown): void {
  checkFunction(what, action);
  if (Object.prototype.toString.call(action).endsWith("GeneratorFunction]")) {
    throw invalid(what, "a plain or async function, not a generator", action);
  }
}

export function own<T>(actor: Actor, resource: T, close: ((resource: T) => unknown) | undefined): T {
  if (close !== undefined) checkAwaitable("the second argument of own", close);
  if (resource instanceof Promise) throw invalid("what is owned", "a resource; await its promise first", resource);
  const name = `the release of its ${(resource as object | undefined)?.constructor?.name ?? show(resource)}`;
  const entry = { resource, name, release: close === undefined ? disposerOf(resource) : () => close(resource) };
  // Async code may get what it asked for after its actor has died.
  if (actor.status === DEAD) void startRelease(actor, entry);
  else Owned.of(actor).add(entry);
  return resource;
}

function disposerOf(resource: unknown): () => unknown {
  const methods = Object(resource) as Partial<AsyncDisposable & Disposable>;
  const dispose = methods[Symbol.asyncDispose] ?? methods[Symbol.dispose];
  if (typeof dispose === "function") return () => dispose.call(resource);
  throw invalid(
    "what is owned",
    "disposable, or given with a function that closes it, as in own(x, (x) => x.end())",
    resource,
  );
}

export function fork(actor: Actor, run: (signal: AbortSignal) => unknown, signal: AbortSignal): void {
  checkAwaitable("the argument of fork", run);
  if (actor.status >= DOOMED) return;
  const owned = Owned.of(actor);
  const entry: Entry = { resource: run, name: `its fork${run.name && ` ${run.name}`}`, release: () => ended };
  owned.add(entry);
  const ended = runBeside(actor, async () => {
    try {
      await run(signal);
    } catch (error) {
      interrupt(actor, error);
    }
    owned.remove(entry);
  });
}
