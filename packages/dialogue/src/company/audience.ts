import type { ScriptHost } from "../scripts/script-host.js";
import type { TreeNode } from "./tree.js";

/** The recipients of an action, grouped by thread. It never changes, so many actions can share one. */
export class Audience {
  readonly size: number;
  readonly local: ScriptHost[] = [];
  /** The recipients on other threads, by worker number. */
  readonly onWorkers: Map<number, TreeNode[]> | undefined = undefined;

  constructor(nodes: readonly TreeNode[]) {
    this.size = nodes.length;
    for (const node of nodes) {
      if (node.scriptHost !== undefined) this.local.push(node.scriptHost);
      else {
        const worker = node.key.home!;
        const group = (this.onWorkers ??= new Map()).get(worker);
        if (group === undefined) this.onWorkers.set(worker, [node]);
        else group.push(node);
      }
    }
  }
}
