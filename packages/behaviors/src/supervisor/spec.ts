import {
  checkChoice,
  checkPlainFunction,
  checkObject,
  checkOptions,
  checkRestartOptions,
  Spec,
  type ChildEntry,
  typedSpec,
} from "#core";
import type { Kernel, Plan } from "#core";
import { TroupeError, type AnyRef, type Backoff, type ChildSpec, type RestartLimit } from "troupe";
import type { Child, ChildRef } from "../actor/actor-and-task.js";
import { AUTO_SHUTDOWNS, STRATEGIES, type AutoShutdown, type Strategy } from "./policy.js";
import { SupervisorHandle, type SupervisorRef } from "./ref.js";
import { Supervisor } from "./supervisor.js";
import { checkChild, createEntry } from "./child.js";
import type { Rules } from "./supervision.js";

type Children = Readonly<Record<string, Child>>;
type Addresses<C> = { [K in keyof C]: ChildRef<C[K]> };

/** A supervisor's children, and how it restarts them. */
export interface SupervisorOptions<C> {
  /** The first part of every path in the tree, if this is the root. "supervisor" by default. */
  readonly name?: string | undefined;
  /**
   * Who is restarted when a child is: it alone ("one-for-one", the default), all ("one-for-all"), it and those after it
   * ("rest-for-one"), or nobody, because the supervisor gives up at once ("escalate").
   */
  readonly strategy?: Strategy | undefined;
  /** Beyond this the supervisor gives up: it stops its children and exits with "shutdown". 3 in 5 s by default. */
  readonly restartLimit?: RestartLimit | undefined;
  /** Delays restarts. Without it they are immediate. */
  readonly backoff?: Backoff | undefined;
  /** Shuts down when any, or the last, significant child ends by itself and is not restarted. "never" by default. */
  readonly autoShutdown?: AutoShutdown | undefined;
  /** They start in this order, and stop in reverse. */
  readonly children?: C;
}

/** Describes a supervisor whose children have the addresses `C`. */
export interface SupervisorSpec<C> extends ChildSpec<SupervisorRef<C>> {
  /** A copy with more children, which start after these and are given their addresses. */
  and<More extends Children>(more: (siblings: Readonly<C>) => More): SupervisorSpec<C & Addresses<More>>;
}

/**
 * Describes a supervisor: an actor that starts children, and restarts those that die. A bad spec is refused here.
 *
 * @example
 * const app = await system.start(supervisor({ name: "app", children: { counter: Counter(0) } }));
 * await app.children.counter.call("add", 1);
 */
export function supervisor<C extends Children = Record<never, never>>(
  options: SupervisorOptions<C>,
): SupervisorSpec<Addresses<C>> {
  checkOptions("supervisor", options, ["name", "strategy", "restartLimit", "backoff", "autoShutdown", "children"]);
  const { name, strategy = "one-for-one", autoShutdown = "never", restartLimit, backoff, children = {} } = options;
  checkChoice("strategy", strategy, STRATEGIES);
  checkChoice("autoShutdown", autoShutdown, AUTO_SHUTDOWNS);
  checkRestartOptions({ restartLimit, backoff });
  const specs = checkChildren(children, autoShutdown);
  const spec = new TreeSpec({ strategy, autoShutdown, restartLimit, backoff }, [() => specs]).with({ name });
  return typedSpec(spec);
}

function checkChildren(children: unknown, autoShutdown: AutoShutdown): [string, Spec][] {
  checkObject("children", children);
  if (Symbol.iterator in children || children instanceof Spec) {
    throw new TroupeError(
      "invalid-argument",
      "children must be an object with a key for each child, as in { db: Db() }",
    );
  }
  return Object.entries(children).map(([id, child]) => {
    if (/^(0|[1-9]\d*)$/.test(id)) {
      const text = `child id "${id}" is a number, and JavaScript would move it out of start order; use "child${id}"`;
      throw new TroupeError("invalid-argument", text);
    }
    return [id, checkChild(id, child, autoShutdown)];
  });
}

type Siblings = Readonly<Record<string, AnyRef>>;

/** Some of a supervisor's children, given the addresses of those before them. */
type Stage = (siblings: Siblings) => [string, Spec][];

class TreeSpec extends Spec {
  constructor(
    private readonly rules: Rules,
    private readonly stages: readonly Stage[],
  ) {
    super("supervisor", { startTimeout: Infinity, stopTimeout: Infinity });
  }

  and(more: (siblings: Siblings) => Children): this {
    checkPlainFunction("the argument of and", more);
    const stage: Stage = (siblings) => checkChildren(more(siblings), this.rules.autoShutdown);
    return Object.assign(this.with({}), { stages: [...this.stages, stage] });
  }

  plan(system: Kernel, path: string): Plan {
    const entries = new Map<string, ChildEntry>();
    const addresses = (): Siblings =>
      Object.freeze(Object.fromEntries(Array.from(entries, ([id, { address }]) => [id, address.ref])));
    for (const stage of this.stages) {
      for (const [id, spec] of stage(addresses())) {
        if (entries.has(id)) throw new TroupeError("duplicate", `${path} has two children named "${id}"`);
        entries.set(id, createEntry(system, path, id, spec));
      }
    }
    const children = addresses();
    const ordered = [...entries.values()];
    return {
      createRef: (target) => new SupervisorHandle(target, children),
      body: (actor) => new Supervisor(actor, this.rules, ordered).run(),
      nested: ordered.map((entry) => entry.address),
    };
  }
}
