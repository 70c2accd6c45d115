/*
 * The graph behind Val and Var. A node is brought up to date only when it is read, inputs first, so no formula sees a mix
 * of old and new. Inputs know nothing of their readers, except for a watcher that is waiting, so an unused node is freed.
 */
import { invalid, isThenable, TroupeError } from "#core";

/** A node's value or failure. It is replaced only by a different one, so identity tells whether it has changed. */
export type Outcome = { readonly failed: boolean; readonly value: unknown };

export type Formula = (read: (input: GraphNode) => unknown) => unknown;

/** Unwinds a formula that has read an input with no value. */
const NOT_YET = Symbol("an input has no value yet");

/** Recorded for an input whose read did not finish. It equals no real outcome, so the reader runs again. */
const UNFINISHED: Outcome = { failed: true, value: undefined };

/** One walk over the graph. */
class Pass {
  readonly seen = new Set<GraphNode>();
  /** The nodes that are being brought up to date, outermost first. */
  readonly path: GraphNode[] = [];
}

export class GraphNode {
  outcome: Outcome | undefined = undefined;
  readonly watchers = new Set<Watcher>();
  /** What the formula read when it last ran, in order, and what it found. */
  private inputs: Map<GraphNode, Outcome | undefined> | undefined = undefined;
  private busy = false;

  constructor(
    readonly label: string,
    /** Whether the first outcome is the last. */
    readonly once: boolean,
    public formula: Formula | undefined,
  ) {}

  set(failed: boolean, value: unknown): void {
    if (this.store(failed, value)) for (const watcher of [...this.watchers]) watcher.check();
  }

  refresh(pass = new Pass()): Outcome | undefined {
    if (this.busy) {
      const cycle = [...pass.path.slice(Math.max(pass.path.indexOf(this), 0)), this].map((node) => node.label);
      throw new TroupeError("cycle", `a value is computed from itself: ${cycle.join(" → ")}`);
    }
    if (pass.seen.has(this)) return this.outcome;
    pass.seen.add(this);
    if (this.formula === undefined) return this.outcome;
    this.busy = true;
    pass.path.push(this);
    try {
      if (this.stale(pass)) this.compute(this.formula, pass);
    } finally {
      this.busy = false;
      pass.path.pop();
    }
    return this.outcome;
  }

  private stale(pass: Pass): boolean {
    if (this.inputs === undefined) return true;
    for (const [input, found] of this.inputs) if (input.busy || input.refresh(pass) !== found) return true;
    return false;
  }

  private compute(formula: Formula, pass: Pass): void {
    const inputs = (this.inputs = new Map<GraphNode, Outcome | undefined>());
    let open = true;
    let waits = false;
    let failed = false;
    let value: unknown;
    try {
      value = formula((input) => {
        if (!open) throw new TroupeError("invalid-argument", `${this.label} must read its inputs before any await`);
        inputs.set(input, UNFINISHED);
        const found = input.refresh(pass);
        inputs.set(input, found);
        waits ||= found === undefined;
        if (found === undefined) throw NOT_YET;
        if (found.failed) throw found.value;
        return found.value;
      });
    } catch (error) {
      failed = true;
      value = error;
    }
    open = false;
    const promise = !failed && isThenable(value) ? value : undefined;
    if (waits || !this.once) promise?.then(undefined, () => {});
    // A formula that catches NOT_YET still waits.
    if (waits) return void (this.outcome = undefined);
    if (this.once) this.formula = this.inputs = undefined;
    if (promise === undefined) this.store(failed, value);
    else if (!this.once)
      this.store(true, invalid(`the result of ${this.label}`, "a plain value; only a Val can be async", value));
    else {
      promise.then(
        (result) => this.set(false, result),
        (error) => this.set(true, error),
      );
    }
  }

  private store(failed: boolean, value: unknown): boolean {
    if (this.outcome?.failed === failed && Object.is(this.outcome.value, value)) return false;
    this.outcome = { failed, value };
    return true;
  }
}

/** Checks a node again whenever anything that it depends on is set, until `satisfied` returns true. */
export class Watcher {
  private watched: Iterable<GraphNode> = [];

  constructor(
    private readonly node: GraphNode,
    private readonly satisfied: (outcome: Outcome | undefined) => boolean,
  ) {}

  check(): void {
    const pass = new Pass();
    const outcome = this.node.refresh(pass);
    this.stop();
    if (this.satisfied(outcome)) return;
    this.watched = pass.seen;
    for (const node of pass.seen) node.watchers.add(this);
  }

  stop(): void {
    for (const node of this.watched) node.watchers.delete(this);
    this.watched = [];
  }
}
