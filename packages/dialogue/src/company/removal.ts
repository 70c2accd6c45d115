import { Deferred, type Pending } from "#core";
import type { TreeNode } from "./tree.js";

/**
 * Ends actors that have left the tree. Each waits until its children have ended, on whatever thread, and then unloads
 * its scripts. Its core actor dies when what they started has ended, and its children's have died. Whatever
 * need not wait is done at once.
 */
export class Removals {
  private readonly ready: TreeNode[] = [];
  private working = false;

  constructor(
    /** Unloads an actor's scripts, and gives what is still ending. */
    private readonly close: (node: TreeNode) => Pending<void> | undefined,
    private readonly finished: (node: TreeNode) => void,
  ) {}

  /** Of those that are ready together, the last in `nodes` goes first. */
  begin(nodes: readonly TreeNode[]): void {
    for (const node of nodes) {
      // One that was benched may have outlived its parent.
      if (node.parent?.ended !== undefined) node.parent = undefined;
    }
    for (const node of nodes) {
      node.ended = new Deferred(node.actor.system.host, "its scripts to end");
      if (node.parent === undefined) continue;
      node.parent.ending++;
      node.parent.blockers++;
    }
    for (const node of nodes) if (node.ending === 0) this.ready.push(node);
    this.work();
  }

  private work(): void {
    if (this.working) return;
    this.working = true;
    for (let next = this.ready.pop(); next !== undefined; next = this.ready.pop()) {
      const node = next;
      const rest = this.close(node);
      if (rest === undefined) this.finish(node);
      else rest.whenSettled(() => this.finish(node));
    }
    this.working = false;
  }

  private finish(node: TreeNode): void {
    const { parent } = node;
    this.release(node);
    if (parent !== undefined && --parent.ending === 0 && parent.ended !== undefined) this.ready.push(parent);
    this.work();
  }

  private release(node: TreeNode): void {
    if (--node.blockers > 0) return;
    const { parent, actor } = node;
    node.parent = undefined;
    this.finished(node);
    node.ended!.resolve();
    if (parent !== undefined) actor.observe({ down: () => this.release(parent) });
  }
}
