import { checkChoice, checkOptions, isThreadProxy, show, SYSTEM_OPTIONS } from "#core";
import { TroupeError, type SystemOptions } from "troupe";
import { describeWaits, indent } from "../checks/waits.js";
import { checkTestCode } from "../options.js";
import { Globals } from "../virtual/globals.js";
import { World } from "../virtual/world.js";
import type { TestSystem } from "./test-system.js";

/** Options of `withTestSystem`: a system's own, and how the virtual clock moves. */
export interface TestSystemOptions<C = unknown> extends SystemOptions<C> {
  /**
   * Whether the clock jumps to the next timer when the test waits and nothing else can run. True by default. With
   * false it moves only by `advance`, which suits a test that waits for real I/O. Threads, processes, cluster
   * nodes and HTTP children are then real too, and otherwise they are simulated.
   */
  readonly autoAdvance?: boolean | undefined;
}

/** Beyond these, a test is taken to be endless: turns at one instant, and jumps that the test did not ask for. */
const MAX_TURNS = 5_000_000;
const MAX_JUMPS = 100_000;
const CRASHES_SHOWN = 3;

/**
 * Runs `test` with a system on a virtual clock, shuts that down, and gives the test's result. Meanwhile the global
 * timers, `Date`, `performance.now` and `Math.random` are virtual too. The log is silent unless a logger is given.
 * A test that can never end fails with the code `violation`, and says who waits for what.
 *
 * @example
 * await withTestSystem(async (system) => {
 *   const probe = system.probe<string>();
 *   setTimeout(() => probe.ref.send("tick"), 1000);
 *   await probe.expectMessage((message) => message === "tick"); // Takes no real second.
 * });
 */
export async function withTestSystem<T, C>(
  test: (system: TestSystem) => T | PromiseLike<T>,
  options: TestSystemOptions<C> = {},
): Promise<T> {
  checkTestCode("the test", test);
  checkOptions("the options of withTestSystem", options, [...SYSTEM_OPTIONS, "autoAdvance"]);
  const autoAdvance = checkChoice("autoAdvance", options.autoAdvance ?? true, [true, false]);
  const world = new World(0, options, autoAdvance);
  const system = world.addSystem();
  const crashes: string[] = [];
  system.subscribe((event) => {
    if (event.type !== "crash") return;
    if (crashes.push(`${event.ref.name} at ${system.now()} ms: ${show(event.reason)}`) > CRASHES_SHOWN) crashes.shift();
  });
  const globals = new Globals(world);
  const shutdown = (): Promise<void> => {
    // A real worker needs real time to stop in.
    const clock = !autoAdvance && world.actors.some(isThreadProxy) ? "real" : "auto";
    return complete(world, "the shutdown after the test", () => world.shutdown(), clock);
  };
  try {
    const result = await complete(world, "the test", () => test(system), autoAdvance ? "auto" : "manual").catch(
      async (error: unknown) => {
        appendCrashes(crashes, error);
        // The test's own failure says more than any that follows from it.
        await shutdown().catch(() => {});
        throw error;
      },
    );
    await shutdown();
    return result;
  } finally {
    globals.restore();
  }
}

/** A wait that never ends often follows from a crash, which the silent log has kept from view. */
function appendCrashes(crashes: readonly string[], error: unknown): void {
  if (crashes.length === 0 || !(error instanceof TroupeError) || !["timeout", "violation"].includes(error.code)) return;
  const { message, stack = "" } = error;
  error.message += `\nThe latest crashes:${indent(crashes)}`;
  error.stack = stack.replace(message, () => error.message);
}

async function complete<T>(
  world: World,
  what: string,
  code: () => T | PromiseLike<T>,
  clock: "auto" | "manual" | "real",
): Promise<T> {
  const { host } = world;
  const auto = clock !== "manual";
  const launched = world.launch(code);
  const stuck = (why: string, hint = ""): TroupeError =>
    new TroupeError("violation", `${what} cannot end: ${why}${indent(describeWaits(world))}${hint}`);
  for (let jumps = 0; ;) {
    const limit = host.turns + MAX_TURNS;
    await host.quiesce(() => launched.outcome !== undefined || host.turns >= limit);
    const { outcome } = launched;
    if (outcome !== undefined && "error" in outcome) throw outcome.error;
    if (outcome !== undefined) return outcome.value;
    if (host.turns >= limit) throw stuck(`actors have taken ${MAX_TURNS} turns, and never all waited`);
    if (clock === "real" && (await host.waitForWork(host.nextDue - host.now()))) continue;
    jumps = host.hasClockWaits ? 0 : jumps + 1;
    if (auto && jumps > MAX_JUMPS) throw stuck(`it still waits after ${MAX_JUMPS} timers, at ${host.now()} ms`);
    if (host.jump(auto || host.hasClockWaits ? Infinity : host.now())) continue;
    if (auto)
      throw stuck("nothing can run, and no timer is set", "\nIf it waits for real I/O, set autoAdvance: false.");
    await host.waitForWork();
  }
}
