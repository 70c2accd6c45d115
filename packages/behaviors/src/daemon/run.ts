import { constants } from "node:os";
import { allActors, targetOf, checkChoice, checkDuration, checkOptions, Deferred, isOrderly, kernelOf } from "#core";
import { describeFailure, isError, show, specOf, summarize, type Actor, type Kernel } from "#core";
import { createSystem, TroupeError, type AnyRef, type ChildSpec, type Future, type System } from "troupe";
import { flushAndExit } from "./flush.js";
import { stoppingSystems } from "./health.js";

/** Which system a daemon runs in, and how long it takes to stop. */
export interface DaemonOptions {
  /** The system to run in, for a logger or other options of your own. A new one by default. */
  readonly system?: System | undefined;
  /** As for `createSystem`: an actor's stray error crashes that actor, and not the daemon. False by default. */
  readonly contain?: boolean | undefined;
  /** Milliseconds from the first signal until the process exits, stopped or not. 25000 by default. */
  readonly stopTimeout?: number | undefined;
  /** Milliseconds of that for which the tree runs on, not ready, so that a load balancer can notice. 0 by default. */
  readonly stopDelay?: number | undefined;
}

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

/** Under `npm start`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 200;

/** The signals and the exit belong to the process, so it has one daemon however many systems it has. */
let claimed = false;

/**
 * Starts a tree, gives its ref, and ties the process to it. SIGTERM or SIGINT shuts the system down in order, and a
 * second signal cuts that short. Then the log is flushed and the process exits: with 0 after an orderly stop, and with
 * 1 if the root failed to start, crashed or gave up, an exception went uncaught, or the deadline passed. If the tree
 * does not start, the process exits and the result never settles.
 *
 * @example
 * const http = httpServer({ port: 3000, handle: (_request, response) => response.end("ok") });
 * await runDaemon(supervisor({ name: "app", children: { http } }));
 */
export function runDaemon<R extends AnyRef>(spec: ChildSpec<R>, options: DaemonOptions = {}): Future<R> {
  specOf("the first argument of runDaemon", spec);
  checkOptions("the options of runDaemon", options, ["system", "contain", "stopTimeout", "stopDelay"]);
  const system = kernelOf(options.system ?? createSystem({ contain: options.contain }));
  const contains = system.containment !== undefined;
  if (checkChoice("contain", options.contain ?? contains, [true, false]) !== contains) {
    throw new TroupeError(
      "invalid-argument",
      "runDaemon cannot change a system that it is given; pass contain to createSystem",
    );
  }
  const stopTimeout = checkDuration("stopTimeout", options.stopTimeout ?? 25_000);
  const stopDelay = checkDuration("stopDelay", options.stopDelay ?? 0);
  if (stopDelay > 0 && stopDelay >= stopTimeout) {
    const text = `stopDelay is ${stopDelay}, which leaves none of the stopTimeout of ${stopTimeout} to stop in; raise that`;
    throw new TroupeError("invalid-argument", text);
  }
  if (claimed) throw new TroupeError("duplicate", "this process runs a daemon already; put both trees under one root");
  claimed = true;
  return new Daemon(system, stopTimeout, stopDelay).run(spec);
}

class Daemon {
  private code = 0;
  private exiting = false;
  /** The first failure, which the last line of the log repeats. */
  private cause: { readonly actor: string; readonly text: string; readonly reason: unknown } | undefined = undefined;
  private firstSignal: { readonly name: string; readonly time: number } | undefined = undefined;

  constructor(
    private readonly system: Kernel,
    private readonly stopTimeout: number,
    private readonly stopDelay: number,
  ) {}

  run<R extends AnyRef>(spec: ChildSpec<R>): Future<R> {
    const { system } = this;
    // Idle actors hold no handle, and nor does a signal's listener.
    setInterval(() => {}, 2 ** 30);
    for (const name of SIGNALS) process.on(name, () => this.onSignal(name));
    process.on("uncaughtException", (error) => this.fail("an exception was not caught", error));
    const started = new Deferred<R>(system.host, "the daemon to start");
    system.start(spec).then(
      (ref) => {
        const root = targetOf(ref).actor!;
        root.observe({ down: () => this.onRootExit(root) });
        if (!stoppingSystems.has(system)) started.resolve(ref);
      },
      (error: unknown) => this.fail("the daemon failed to start", error),
    );
    return started;
  }

  private onSignal(name: (typeof SIGNALS)[number]): void {
    const { firstSignal, system } = this;
    const time = system.host.now();
    if (firstSignal === undefined) {
      this.firstSignal = { name, time };
      system.reporter.write("info", "", { text: `stopping on ${name}`, fields: { signal: name } });
      this.stop(this.stopDelay);
    } else if (name !== firstSignal.name || time - firstSignal.time > ECHO_MS) {
      this.force(`a second signal, ${name}, forces the exit`, 128 + constants.signals[name]);
    }
  }

  private onRootExit({ name, reason, exitKind, cold }: Actor): void {
    // A supervisor that was asked to stop has "returned", so one that was "signalled" with "shutdown" has given up.
    const asked = this.system.stopping !== undefined && cold?.hooks?.children === undefined;
    if (reason === "normal" || exitKind === "returned" || (isOrderly(reason) && asked)) this.stop(0);
    else if (isOrderly(reason)) this.onGiveUp(name, reason);
    else this.fail(`the root, ${name}, has failed`, reason, name);
  }

  private onGiveUp(root: string, reason: unknown): void {
    const { reporter } = this.system;
    const origin = reporter.giveUps.originOf(root);
    if (origin !== undefined) {
      const [first, last] = [origin.first, origin.reason].map((each) => reporter.viewFailure(each, origin.name));
      const began = describeFailure(first!).reason;
      const earlier = began === describeFailure(last!).reason ? "" : `, having first failed with ${began}`;
      const text = `${origin.name} exited with ${show(origin.reason)}${earlier}`;
      this.cause ??= { actor: origin.name, text, reason: origin.reason };
    }
    this.fail(`the root, ${root}, has given up`, reason, root);
  }

  private fail(what: string, reason: unknown, actor = ""): void {
    const text = `${what}: ${show(reason)}`;
    this.code = 1;
    this.cause ??= { actor, text, reason };
    this.system.reporter.write("fatal", actor, { text, reason, brief: !isError(reason) });
    this.stop(0);
  }

  private stop(delay: number): void {
    const { system, stopTimeout } = this;
    const { timers } = system.host;
    if (!stoppingSystems.has(system)) {
      stoppingSystems.add(system);
      timers.after(stopTimeout, () => this.force(`the daemon did not stop within ${stopTimeout} ms`, 1));
    }
    const shutDown = (): void => void system.shutdown().then(() => this.exit());
    if (delay === 0) shutDown();
    else timers.after(delay, shutDown);
  }

  private force(text: string, code: number): void {
    if (this.exiting) return;
    const left = allActors(this.system);
    // Those at the end of the list are the deepest and youngest, which the others wait for.
    const remaining = left.slice(-20).map(({ name, wait }) => summarize({ name, waitingFor: wait?.description }));
    this.system.reporter.write("fatal", "", { text, fields: { actors: left.length, remaining } });
    this.code = code;
    this.exit();
  }

  private exit(): void {
    if (this.exiting) return;
    this.exiting = true;
    const { cause, code, system } = this;
    system.reporter.flush();
    system.reporter.write(cause === undefined ? "info" : "error", cause?.actor ?? "", {
      text: cause === undefined ? "the daemon exits" : `the daemon exits, because ${cause.text}`,
      fields: { exitCode: code },
      reason: cause?.reason,
    });
    void flushAndExit(system, code);
  }
}
