import { Address, targetOf, checkWaitOptions, DEFAULT_TIMEOUT, exited, invalid, Pending, Receive } from "#core";
import { running, RUNNING, STARTING, DOOMED, type Actor, type RefTarget, type Observer } from "#core";
import type { AnyRef, Future, Operation, WaitOptions } from "troupe";
import { Behavior, SystemMessage } from "../loop/behavior.js";
import { outcome } from "../loop/callback.js";

const suspended = new WeakSet<Actor>();

/**
 * Makes a behavior leave its mail alone, once it has handled what came before. It can still be read, upgraded and
 * stopped. Like a call, it fails with `timeout` after 5 s, `noproc` or `exited`.
 */
export function suspend(behavior: AnyRef, options?: WaitOptions): Future<void> {
  return systemRequest("suspend", behavior, options, (loop, done) => {
    const { actor } = loop;
    done();
    if (suspended.has(actor)) return undefined;
    suspended.add(actor);
    return suspension(loop);
  });
}

/** Lets a suspended behavior go on. It does nothing to one that is running. */
export function resume(behavior: AnyRef, options?: WaitOptions): Future<void> {
  return systemRequest("resume", behavior, options, ({ actor }, done) => {
    suspended.delete(actor);
    done();
  });
}

/** Gives a behavior's state between two messages: the state itself, not a copy. */
export function readState(behavior: AnyRef, options?: WaitOptions): Future<unknown> {
  return systemRequest("readState", behavior, options, ({ state }, done: (state: unknown) => void) => done(state));
}

/**
 * "ready" can run and waits for its turn, "waiting" waits for anything else, and "remote" is on another thread or node.
 */
export type ActorStatus =
  "starting" | "ready" | "running" | "waiting" | "suspended" | "stopping" | "restarting" | "dead" | "remote";

/** What any actor is doing at this moment. */
export function readStatus(ref: AnyRef): ActorStatus {
  const target = targetOf(ref);
  const { actor } = target;
  if (!target.alive) return "dead";
  if (actor === undefined) return target instanceof Address ? "restarting" : "remote";
  if (actor.status !== RUNNING) return actor.status === STARTING ? "starting" : "stopping";
  if (suspended.has(actor)) return "suspended";
  if (actor === running.actor) return "running";
  return actor.queued ? "ready" : "waiting";
}

function* suspension(behavior: Behavior): Operation<void> {
  const { actor } = behavior;
  const systemMessages = new Receive<SystemMessage>(
    actor,
    (message: unknown) => message instanceof SystemMessage,
    Infinity,
  );
  while (suspended.has(actor) && !behavior.ending && actor.status < DOOMED)
    yield* outcome(actor, (yield* systemMessages).apply());
}

/** A request to a behavior's loop. Unlike a call, no bound or filter refuses it. */
class SystemRequest<T> extends Pending<T> implements Observer {
  constructor(
    private readonly name: string,
    private readonly subject: RefTarget,
  ) {
    super(subject.system.host);
    subject.observe(this);
  }

  get description(): string {
    return `${this.subject.name} to come between two messages for ${this.name}`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.subject;
  }

  down(reason: unknown): void {
    this.reject(exited(this.subject.name, reason));
  }

  protected override release(): void {
    this.subject.unobserve(this);
  }
}

function systemRequest<T>(
  name: string,
  ref: AnyRef,
  options: WaitOptions = {},
  action: (behavior: Behavior, done: (value: T) => void) => unknown,
): Future<T> {
  checkWaitOptions(`the options of ${name}`, options);
  const target = targetOf(ref);
  const behavior = target.actor?.cold?.hooks;
  const absent = ["dead", "restarting"].includes(readStatus(ref));
  if (!absent && !(behavior instanceof Behavior))
    throw invalid(`the target of ${name}`, "a behavior in this thread", ref);
  const result = new SystemRequest<T>(name, target.actor ?? target).limit(
    options.timeout ?? DEFAULT_TIMEOUT,
    options.signal,
  );
  if (!(behavior instanceof Behavior)) result.down("noproc");
  // A request that timed out or was aborted must not suspend the behavior later, when nobody is there to resume it.
  else
    behavior.runBetweenMessages(() =>
      result.settled ? undefined : action(behavior, (value) => result.resolve(value)),
    );
  return result;
}
