import { TroupeError, type AnyRef, type ChildOptions, type ChildSpec, type RefOf, type System } from "troupe";
import { genServer, supervisor, type SupervisorOptions, type SupervisorRef } from "troupe/behaviors";
import { firstDifference, type Recorded } from "./scenario.js";

interface Node {
  readonly id: string;
  readonly restart?: ChildOptions["restart"];
  readonly significant?: boolean;
  readonly shutdown?: "graceful" | "kill";
  readonly strategy?: string;
  readonly autoShutdown?: string;
  readonly maxRestarts?: number;
  readonly children?: Node[];
}

interface TreeStep extends Recorded {
  readonly id: string;
  readonly supervisor: string;
  readonly reason: string;
  readonly times: number;
}

export interface TreeScenario {
  readonly tree: Node;
  readonly steps: TreeStep[];
}

/** What the workers of one scenario share. */
interface Stage {
  readonly events: unknown[][];
  readonly refusals: Map<string, number>;
}

const REFUSAL = new Error("init refused");

const Worker = genServer({
  init(given: { id: string; stage: Stage }) {
    const { id, stage } = given;
    const refusals = stage.refusals.get(id) ?? 0;
    stage.events.push([refusals > 0 ? "refuse" : "start", id]);
    if (refusals === 0) return given;
    stage.refusals.set(id, refusals - 1);
    throw REFUSAL;
  },
  casts: { exit: ({ stop }, reason: string) => stop(reason) },
  terminate: ({ state }, reason) => void state.stage.events.push(["stop", state.id, reason]),
});

// Recorded ids can be numbers, which a supervisor refuses as the keys of its children.
const keyOf = (id: string): string => `#${id}`;

function specOf(node: Node, stage: Stage): ChildSpec {
  const { id, restart, significant, children } = node;
  const stopTimeout = node.shutdown === "kill" ? 0 : undefined;
  if (children === undefined) return Worker({ id, stage }).with({ restart, significant, stopTimeout });
  return supervisor({
    // The supervisor checks these two.
    strategy: node.strategy?.replaceAll("_", "-") as SupervisorOptions<never>["strategy"],
    autoShutdown: node.autoShutdown?.replaceAll("_", "-") as SupervisorOptions<never>["autoShutdown"],
    restartLimit: { max: node.maxRestarts, within: Infinity },
    children: Object.fromEntries(children.map((child) => [keyOf(child.id), specOf(child, stage)])),
  }).with({ restart, significant });
}

/** Replays starts, crashes and requests on a supervision tree. */
export function playTree(scenario: TreeScenario, system: System, idle: () => PromiseLike<void>) {
  const stage: Stage = { events: [], refusals: new Map() };
  const running = new Map<string, AnyRef>();

  /** Finds what is running at and below `node`, and returns each supervisor's list of children. */
  async function survey(node: Node, ref: AnyRef | undefined): Promise<Record<string, unknown>> {
    if (!ref?.alive) return {};
    running.set(node.id, ref);
    if (node.children === undefined) return {};
    const children = await (ref as SupervisorRef).listChildren();
    const state = { [node.id]: children.map(({ id, status }) => [id.slice(1), status]) };
    for (const { id, instance } of children) {
      Object.assign(
        state,
        await survey(
          node.children.find((child) => keyOf(child.id) === id)!,
          instance,
        ),
      );
    }
    return state;
  }

  async function act(step: TreeStep): Promise<string> {
    const { op, id } = step;
    const rootId = scenario.tree.id;
    if (op === "start") running.set(rootId, await system.start(specOf(scenario.tree, stage)));
    else if (op === "refuse") stage.refusals.set(id, step.times);
    else if (op === "shutdown") await running.get(rootId)?.stop();
    else {
      const ref = running.get(op.endsWith("_child") ? step.supervisor : id);
      if (ref === undefined) return "skipped";
      if (op === "kill") ref.kill();
      else if (op === "exit") (ref as RefOf<typeof Worker>).cast("exit", step.reason);
      else if (op === "terminate_child") await (ref as SupervisorRef).terminateChild(keyOf(id));
      else if (op === "restart_child") await (ref as SupervisorRef).restartChild(keyOf(id));
      else if (op === "delete_child") await (ref as SupervisorRef).deleteChild(keyOf(id));
      else throw new Error(`unknown op "${op}"`);
    }
    return "ok";
  }

  return firstDifference(scenario.steps, async (step) => {
    const result = await act(step).catch(resultOf);
    await idle();
    const root = running.get(scenario.tree.id);
    running.clear();
    const state = await survey(scenario.tree, root);
    return { result, events: stage.events.splice(0), state };
  });
}

function resultOf(error: unknown): string {
  if (error === REFUSAL) return "start_failed";
  if (error instanceof TroupeError && error.code === "not-found") return "not_found";
  if (error instanceof TroupeError && error.code === "running") return "running";
  throw error;
}
