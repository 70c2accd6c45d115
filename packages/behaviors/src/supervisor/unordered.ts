import { checkRestartOptions, Spec } from "#core";
import type { Backoff, Operation, RestartLimit } from "troupe";
import { Supervisor } from "./supervisor.js";
import type { Rules } from "./supervision.js";

/** The options of a supervisor whose children are restarted one for one. */
export interface UnorderedOptions {
  /** The first part of every child's path, if this is the root. */
  readonly name?: string | undefined;
  /** Counts the restarts of all children. Beyond it the supervisor exits with "shutdown". 3 in 5 s by default. */
  readonly restartLimit?: RestartLimit | undefined;
  /** Delays restarts. Without it they are immediate. */
  readonly backoff?: Backoff | undefined;
}

export const UNORDERED_OPTIONS = ["name", "restartLimit", "backoff"];

export abstract class UnorderedSpec extends Spec {
  protected readonly rules: Rules;

  constructor(kind: string, { restartLimit, backoff }: UnorderedOptions) {
    super(kind, { startTimeout: Infinity, stopTimeout: Infinity });
    checkRestartOptions({ restartLimit, backoff });
    this.rules = { strategy: "one-for-one", autoShutdown: "never", restartLimit, backoff };
  }
}

/** Supervises children that do not depend on each other. They stop together, so stubborn ones share one deadline. */
export class UnorderedSupervisor extends Supervisor {
  /** An id here is only a number. It stays in the path, which a name alone would not keep unique. */
  protected override labelOf(id: string, { options }: Spec): string {
    return options.name === undefined ? id : `${id}:${options.name}`;
  }

  protected override *terminate(): Operation<void> {
    const stops = Array.from(this.children.values(), (child) => this.beginStop(child));
    yield* super.terminate();
    for (const stop of stops) if (stop !== undefined) yield* stop;
  }
}
