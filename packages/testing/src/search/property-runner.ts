import { TroupeError } from "troupe";
import { sameCheck } from "../checks/violation.js";
import { indent } from "../checks/waits.js";
import type { Rules } from "../options.js";
import { formatTimeline } from "../report/timeline.js";
import { divergence } from "../report/trace.js";
import { Globals } from "../virtual/globals.js";
import { watchRealIo } from "../virtual/real-io.js";
import { scripted, type Chooser } from "./decisions.js";
import { exception, Run } from "./run.js";
import type { Workload } from "./workload.js";

/** Executes the runs of one property, one after another. The global timers and clocks are virtual until `close`. */
export class PropertyRunner {
  /** The turns taken in all runs so far. */
  turns = 0;
  private globals: Globals | undefined = undefined;
  private current: Run | undefined = undefined;

  constructor(private readonly rules: Rules) {
    process.on("unhandledRejection", this.onRejection);
  }

  async execute(workload: Workload, seed: number, choose: Chooser, traced = false): Promise<Run> {
    const run = this.prepare(seed, choose, traced);
    await run.execute(workload.fresh());
    this.turns += run.host.turns;
    return run;
  }

  /** Repeats a run twice, and returns it with its trace. Fails if it uses real I/O or differs between repeats. */
  async confirm(workload: Workload, original: Run): Promise<Run> {
    const { seed, injector } = original;
    const first = this.prepare(seed, scripted(injector.taken), true);
    const realIo = await watchRealIo(first.host, () => first.execute(workload.fresh()));
    if (realIo !== undefined) {
      const text = `real I/O cannot be simulated, and ${realIo}\nPass in a fake that waits with setTimeout instead.`;
      throw new TroupeError("nondeterministic", text);
    }
    const second = await this.execute(workload, seed, scripted(injector.taken), true);
    compare(original, first);
    compare(first, second);
    return second;
  }

  close(): void {
    process.off("unhandledRejection", this.onRejection);
    this.globals?.restore();
  }

  private prepare(seed: number, choose: Chooser, traced: boolean): Run {
    const run = new Run(this.rules, seed, choose, traced);
    if (this.globals === undefined) this.globals = new Globals(run);
    else this.globals.enter(run);
    return (this.current = run);
  }

  private readonly onRejection = (error: unknown): void => {
    this.current?.host.abort(exception("a promise failed, and nobody handled that", error));
  };
}

function compare(a: Run, b: Run): void {
  const index = a.trace && b.trace && divergence(a.trace.entries, b.trace.entries);
  if (index === undefined && a.host.turns === b.host.turns && sameCheck(a.violation, b.violation)) return;
  const describe = ({ trace, violation, host }: Run): string => {
    const line = index === undefined ? undefined : formatTimeline(trace!.entries.slice(index, index + 1))[0];
    return line ?? `${violation === undefined ? "it passed" : violation.text.split("\n")[0]}, in ${host.turns} steps`;
  };
  throw new TroupeError(
    "nondeterministic",
    `a run does not repeat, with the same workload, faults and schedule:` +
      indent([`once:  ${describe(a)}`, `again: ${describe(b)}`]) +
      "\nLook for state that outlives a run, such as a module's variable, and for real I/O, time or randomness.",
  );
}
