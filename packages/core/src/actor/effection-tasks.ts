// Effection runs every task of the process from one queue, on the stack of whoever woke it. This makes an actor's tasks
// its own. It uses contexts that Effection does not export, which is why the dependency is pinned to a minor version.
import { createContext, createScope, type Context, type Coroutine, type Effect, type Scope } from "effection";
import { api } from "effection/experimental";
import type { Actor } from "./actor.js";
import { runBeside } from "../ownership/owner.js";
import { receiveThenedBy } from "../mailbox/receive.js";

/** Where Effection sends the failure of a background task. */
interface Boundary {
  raise(error: Error): void;
}

interface Scheduler {
  schedule(routine: Coroutine): void;
}

type Settle = (outcome: unknown, next: unknown) => void;

const ErrorBoundary = createContext<Boundary>("@effection/error-boundary");
const Reducer = createContext<Scheduler>("@effection/reducer");
const Settler = createContext<Settle>("@effection/coroutine.settle");
const Children = createContext<Set<Scope>>("@effection/scope.children");

/** A system may run within a task of another actor. Its routines then pass through both reducers, the nearest first. */
const adopted = new WeakSet<Coroutine>();

let processReducer: Scheduler | undefined;

/** The process's queue is the default value of a context, which shows only when a new task's scope is asked for it. */
function findReducer(): Scheduler {
  let found: unknown;
  const [root] = createScope();
  root.around(api.Scope, {
    create(args, next) {
      const made = next(...args);
      const [scope] = made;
      const expect = scope.expect.bind(scope);
      scope.expect = <T>(context: Context<T>): T => {
        if (context.name === Reducer.name) found = expect(context);
        return expect(context);
      };
      return made;
    },
  });
  root.run(function* () {});
  return found as Scheduler;
}

/** Has each task that is started within `scope` run as `actor`. Those that fail in the background go to `boundary`. */
export function adoptTasks(actor: Actor, scope: Scope, boundary: Boundary): void {
  const reducer = scope.get(Reducer) ?? (processReducer ??= findReducer());
  scope.set(ErrorBoundary, boundary);
  scope.set(Reducer, {
    schedule(routine) {
      if (!adopted.has(routine)) {
        adoptRoutine(actor, routine);
        if (scope.expect(Children).has(routine.scope)) pinBoundary(routine, scope, boundary);
      }
      reducer.schedule(routine);
    },
  });
}

/** Runs each step and effect of `routine` as code of `actor`. */
export function adoptRoutine(actor: Actor, routine: Coroutine): void {
  const { step, perform } = routine;
  adopted.add(routine);
  const takeStep = (): ReturnType<Coroutine["step"]> => step.call(routine);
  routine.step = () => runBeside(actor, takeStep);
  routine.perform = (effect: Effect<unknown>) =>
    runBeside(actor, () => {
      const receiver = receiveThenedBy(() => perform.call(routine, effect));
      if (receiver === undefined) return;
      const { exit } = routine.data;
      routine.data.exit = (done) => (receiver.leave(), exit(done));
    });
}

/**
 * Effection looks the boundary up when a task fails. A `race` or an `all` puts its own in the same scope meanwhile, and
 * would throw an older task's failure into a handler that has nothing to do with it.
 */
function pinBoundary(routine: Coroutine, scope: Scope, boundary: Boundary): void {
  const settle = routine.scope.expect(Settler);
  const atStart = scope.expect(ErrorBoundary);
  routine.scope.set(Settler, (outcome, next) => {
    const present = scope.expect(ErrorBoundary);
    if (present !== atStart) scope.set(ErrorBoundary, boundary);
    settle(outcome, next);
    scope.set(ErrorBoundary, present);
  });
}
