import { allActors, checkDuration, checkFunction, checkOptions, DEFAULT_TIMEOUT, DOOMED } from "#core";
import { kernelOf, Pending, show, type Actor, type Kernel } from "#core";
import { TroupeError, type AnyRef, type Future, type Operation, type System } from "troupe";
import { outcome, type Eventually } from "../loop/callback.js";
import { codeOf, successors, swappableOf, type Code, type Definition, type Swappable } from "../loop/definition.js";

interface Migration<Old, New> {
  /** Gives an actor's new state. It must leave the old one unchanged if it throws. */
  readonly migrate: (state: Old) => Eventually<NoInfer<New>>;
}

/** `to` must take every argument and message that `from` does. `migrate` is needed unless the old state fits. */
export type UpgradeOptions<A, R extends AnyRef, Old, New> = {
  readonly from: Definition<A, R, Old>;
  readonly to: Definition<NoInfer<A>, NoInfer<R>, New>;
  /** Milliseconds to wait for every actor to come between two messages. 5000 by default. */
  readonly timeout?: number | undefined;
} & NoInfer<[Old] extends [New] ? Partial<Migration<Old, New>> : Migration<Old, New>>;

/**
 * Moves each of the system's actors that runs `from` to `to`, between two messages, and gives their number. Later starts
 * and restarts of `from` run `to`. It fails with `migration-failed` if a migration throws: that actor keeps its code and
 * state. It fails with `timeout` if some actor is busy for too long; that actor is still upgraded when it is free.
 */
export function upgrade<A, R extends AnyRef, Old, New>(
  system: System,
  options: UpgradeOptions<A, R, Old, New>,
): Future<number> {
  const kernel = kernelOf(system);
  checkOptions("the options of upgrade", options, ["from", "to", "migrate", "timeout"]);
  const { migrate, timeout = DEFAULT_TIMEOUT } = options as Partial<Migration<unknown, unknown>> & { timeout?: number };
  const [from, to] = [codeOf("from", options.from), codeOf("to", options.to)];
  if (migrate !== undefined || to.needsMigration) checkFunction("migrate", migrate);
  checkDuration("timeout", timeout);
  if (from.kind !== to.kind) {
    throw new TroupeError("invalid-argument", `from and to must be of one kind, but got ${from.kind} and ${to.kind}`);
  }
  if ((successors.get(kernel)?.get(from) ?? to) !== to) {
    throw new TroupeError("invalid-argument", "from has been upgraded already; upgrade from the one that replaced it");
  }
  return new Upgrade(kernel, from, to, migrate ?? ((state) => state)).limit(timeout);
}

class Upgrade extends Pending<number> {
  private readonly waiting = new Set<Actor>();
  private readonly failures: [actor: string, error: unknown][] = [];
  private upgraded = 0;
  private readonly undo: () => void;

  constructor(
    system: Kernel,
    private readonly from: Code,
    private readonly to: Code,
    private readonly migrate: (state: unknown) => unknown,
  ) {
    super(system.host);
    const table = successors.get(system) ?? new Map<Code, Code>();
    successors.set(system, table);
    for (const actor of allActors(system)) {
      const target = swappableOf(actor);
      // An earlier upgrade to `from` that is still queued is applied first, since an actor takes upgrades in order.
      if (target !== undefined && (target.code === from || table.get(target.code) === from)) this.enlist(actor, target);
    }
    this.undo = redirect(table, from, to);
    this.conclude();
  }

  get description(): string {
    return `${names(Array.from(this.waiting, (actor) => actor.name))} to come between two messages for an upgrade`;
  }

  private enlist(actor: Actor, target: Swappable): void {
    const observer = {
      down: (): void => {
        actor.unobserve(observer);
        if (this.waiting.delete(actor)) this.conclude();
      },
    };
    this.waiting.add(actor);
    actor.observe(observer);
    target.runBetweenMessages(() => this.apply(actor, target, observer.down));
  }

  private *apply(actor: Actor, target: Swappable, done: () => void): Operation<void> {
    if (target.code !== this.from) return done();
    try {
      const state = yield* outcome(actor, this.migrate(target.state));
      if (actor.status >= DOOMED) return;
      target.swap(this.to, state);
      this.upgraded++;
    } catch (error) {
      this.failures.push([actor.name, error]);
      actor.system.reporter.failure("error", actor, error, () => `${actor.name} keeps its old code: ${show(error)}`);
    }
    done();
  }

  private conclude(): void {
    if (this.waiting.size > 0) return;
    if (this.failures[0] === undefined) return void this.resolve(this.upgraded);
    if (this.upgraded === 0) this.undo();
    const [actor, cause] = this.failures[0];
    const kept = names(this.failures.map(([name]) => name));
    const text = `the old code and state stay in ${kept}, after ${show(cause)}; ${this.upgraded} others were upgraded`;
    this.reject(new TroupeError("migration-failed", text, { actor, cause }));
  }
}

/** Makes whatever would start `from` start `to`, and returns a function that takes that back. */
function redirect(table: Map<Code, Code>, from: Code, to: Code): () => void {
  const before = new Map(table);
  for (const [code, successor] of before) if (successor === from) table.set(code, to);
  table.set(from, to).delete(to);
  const after = new Map(table);
  return () => {
    for (const code of new Set([from, ...before.keys()])) {
      if (table.get(code) !== after.get(code)) continue;
      if (before.has(code)) table.set(code, before.get(code)!);
      else table.delete(code);
    }
  };
}

function names(all: readonly string[]): string {
  return all.slice(0, 3).join(", ") + (all.length > 3 ? ` and ${all.length - 3} more` : "");
}
