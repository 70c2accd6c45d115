import { Address, checkText, type Actor, type Kernel, type ChildEntry, type Spec, type Start, type Timed } from "#core";
import { TroupeError, type AnyRef } from "troupe";
import { childSpec } from "../actor/actor-and-task.js";
import type { AutoShutdown, RestartWindow } from "./policy.js";

export function checkChild(id: string, given: unknown, autoShutdown: AutoShutdown): Spec {
  const spec = childSpec(`child "${checkText("a child's id", id)}"`, given);
  const { significant, retry, restart = "permanent" } = spec.options;
  if (retry && restart === "temporary") {
    const text = `child "${id}" has retry, but is temporary or a job, and so is never restarted; leave one of them out`;
    throw new TroupeError("invalid-argument", text);
  }
  if (significant && (restart === "permanent" || autoShutdown === "never")) {
    const fix = restart === "permanent" ? "make it transient or temporary" : "set its supervisor's autoShutdown";
    throw new TroupeError("invalid-argument", `child "${id}" is significant, which would have no effect; ${fix}`);
  }
  return spec;
}

export function createEntry(system: Kernel, parentPath: string, id: string, spec: Spec, label = id): ChildEntry {
  // `join` makes one flat string, where a template would keep three.
  const address = new Address(system, [parentPath, label].join("/"), spec.options, id);
  const plan = spec.plan(system, address.name);
  address.nested = plan.nested;
  address.setRef(plan.createRef(address));
  return { id, spec, plan, address };
}

export type ChildStatus = "starting" | "running" | "restarting" | "stopped";

/** A child as its supervisor sees it at one moment. */
export interface ChildInfo<R extends AnyRef = AnyRef> {
  readonly id: string;
  readonly status: ChildStatus;
  /** Survives restarts. */
  readonly address: R;
  /** The ref of the present instance, which dies with it. */
  readonly instance: R | undefined;
  /** How often this instance of the supervisor has restarted the child, with its siblings or alone. */
  readonly restarts: number;
}

/** What one instance of a supervisor knows of one child. */
export class ChildState {
  status: ChildStatus = "starting";
  /** The instance whose death the supervisor must handle. It is cleared before a stop that the supervisor asks for. */
  instance: Actor | undefined = undefined;
  restarts = 0;
  // The rest is added when it is first needed, so that a child which never fails stays small.
  /** Restarts since the backoff was last reset. */
  declare streak: number | undefined;
  /** When the instance became ready, if there is a backoff to reset. */
  declare readyAt: number | undefined;
  declare window: RestartWindow | undefined;
  /** What the next start waits for: a backoff's timer, the queued retry of a failed start, or a try under way. */
  declare blocker: Timed | "retry" | Start | undefined;
  /** Set while a child with `retry` waits or tries again after a failed start. Its siblings do not wait with it. */
  declare waitsAlone: boolean | undefined;

  constructor(
    readonly entry: ChildEntry,
    private readonly owner: { childDied(child: ChildState, instance: Actor, reason: unknown): void },
  ) {}

  get info(): ChildInfo {
    const { status, restarts, entry } = this;
    return { id: entry.id, status, address: entry.address.ref, instance: this.instance?.ref, restarts };
  }

  down(reason: unknown): void {
    if (this.instance !== undefined) this.owner.childDied(this, this.instance, reason);
  }
}
