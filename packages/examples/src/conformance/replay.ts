import { withTestSystem } from "troupe/testing";
import { playSignals, type SignalScenario } from "./signals.js";
import { playTree, type TreeScenario } from "./trees.js";

type Scenario = { name?: string } & (({ kind: "signals" } & SignalScenario) | ({ kind: "trees" } & TreeScenario));

/** Replays one line of a recording on a system of its own. Describes the first difference, if there is one. */
export async function replay(line: string): Promise<string | undefined> {
  let name = "unnamed";
  try {
    const scenario = JSON.parse(line) as Scenario;
    name = scenario.name ?? name;
    if (scenario.kind !== "signals" && scenario.kind !== "trees") throw new Error('kind must be "signals" or "trees"');
    const difference = await withTestSystem((system) => {
      const idle = () => system.runUntilIdle();
      return scenario.kind === "trees" ? playTree(scenario, system, idle) : playSignals(scenario, system, idle);
    });
    return difference && `${name}: ${difference}`;
  } catch (error) {
    return `${name}: cannot be played: ${String(error)}`;
  }
}
