import { TroupeError } from "troupe";
import { sameCheck } from "../checks/violation.js";
import { indent } from "../checks/waits.js";
import type { Rules } from "../options.js";
import { formatTimeline } from "../report/timeline.js";
import { divergence } from "../report/trace.js";
import { followPromises } from "../virtual/authors.js";
import { Globals } from "../virtual/globals.js";
import { watchRealIo } from "../virtual/real-io.js";
import { scripted, type Chooser } from "./decisions.js";
import { exception, Run, type Detail } from "./run.js";
import type { Workload } from "./workload.js";

/** Executes the runs of one property, one after another. The global timers and clocks are virtual until `close`. */
export class PropertyRunner {
  /** The turns taken in all runs so far. */
  turns = 0;
  private globals: Globals | undefined = undefined;
  private current: Run | undefined = undefined;

  constructor(
    private readonly rules: Rules,
    private readonly signal: AbortSignal | undefined,
  ) {
    signal?.addEventListener("abort", this.onAbort);
  }

  async execute(workload: Workload, seed: number, chooser: Chooser, detail: Detail = "none"): Promise<Run> {
    const run = this.prepare(seed, chooser, detail);
    await run.execute(workload.fresh());
    this.signal?.throwIfAborted();
    this.turns += run.host.turns;
    return run;
  }

  /** Repeats a run twice, and returns it with its trace. Fails if it uses real I/O or differs between repeats. */
  async confirm(workload: Workload, original: Run, detail: Detail = "timeline"): Promise<Run> {
    const { seed, log } = original;
    const first = this.prepare(seed, scripted(log.taken), "timeline");
    const realIo = await watchRealIo(first.host, () => first.execute(workload.fresh()));
    this.signal?.throwIfAborted();
    if (realIo !== undefined) {
      const text = `real I/O cannot be simulated, and ${realIo}\nPass in a fake that waits with io or setTimeout instead.`;
      throw new TroupeError("nondeterministic", text);
    }
    const second = await this.execute(workload, seed, scripted(log.taken), detail);
    compare(original, first);
    compare(first, second);
    return second;
  }

  close(): void {
    this.signal?.removeEventListener("abort", this.onAbort);
    this.globals?.restore();
  }

  private prepare(seed: number, chooser: Chooser, detail: Detail): Run {
    this.signal?.throwIfAborted();
    const run = (this.current = new Run(this.rules, seed, chooser, detail));
    if (this.globals !== undefined) this.globals.enter(run);
    else {
      this.globals = new Globals(run);
      this.globals.onRestore(followPromises(() => this.current!.host));
      this.globals.onRestore(this.takeRejections());
    }
    return run;
  }

  /** A test runner's listener would end the test before there is a report, so those that exist are set aside. */
  private takeRejections(): () => void {
    const others = process.rawListeners("unhandledRejection") as NodeJS.UnhandledRejectionListener[];
    for (const listener of others) process.off("unhandledRejection", listener);
    process.on("unhandledRejection", this.onRejection);
    return () => {
      process.off("unhandledRejection", this.onRejection);
      for (const listener of others.reverse()) process.prependListener("unhandledRejection", listener);
    };
  }

  /** The next test may begin before this search has unwound, so the globals cannot wait for that. */
  private readonly onAbort = (): void => {
    this.current?.host.abort(this.signal!.reason);
    this.close();
  };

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
