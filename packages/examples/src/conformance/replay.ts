import { pino } from "pino";
import { createSystem } from "troupe";
import { playSignals, type SignalScenario } from "./signals.js";
import { playTree, type TreeScenario } from "./trees.js";

type Scenario = { name?: string } & (({ kind: "signals" } & SignalScenario) | ({ kind: "trees" } & TreeScenario));

const logger = pino({ level: "silent" });

/** Replays one line of a recording on a system of its own. Describes the first difference, if there is one. */
export async function replay(line: string): Promise<string | undefined> {
  const system = createSystem({ logger });
  const idle = () =>
    system
      .spawn(function* (self) {
        for (let i = 0; i < 300; i++) yield* self.sleep(0);
      })
      .join();
  let name = "unnamed";
  try {
    const scenario = JSON.parse(line) as Scenario;
    name = scenario.name ?? name;
    if (scenario.kind !== "signals" && scenario.kind !== "trees") throw new Error('kind must be "signals" or "trees"');
    const playing = scenario.kind === "trees" ? playTree(scenario, system, idle) : playSignals(scenario, system, idle);
    const difference = await playing;
    return difference && `${name}: ${difference}`;
  } catch (error) {
    return `${name}: cannot be played: ${String(error)}`;
  } finally {
    await system.shutdown();
  }
}
