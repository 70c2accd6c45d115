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
    private readonly close: (member: TreeNode) => Pending<void> | undefined,
    private readonly finished: (member: TreeNode) => void,
  ) {}

  /** Of those that are ready together, the last in `members` goes first. */
  begin(members: readonly TreeNode[]): void {
    for (const member of members) {
      // One that was benched may have outlived its parent.
      if (member.parent?.ended !== undefined) member.parent = undefined;
    }
    for (const member of members) {
      member.ended = new Deferred(member.actor.system.host, "its scripts to end");
      if (member.parent === undefined) continue;
      member.parent.ending++;
      member.parent.unburied++;
    }
    for (const member of members) if (member.ending === 0) this.ready.push(member);
    this.work();
  }

  private work(): void {
    if (this.working) return;
    this.working = true;
    for (let next = this.ready.pop(); next !== undefined; next = this.ready.pop()) {
      const member = next;
      const rest = this.close(member);
      if (rest === undefined) this.finish(member);
      else rest.whenSettled(() => this.finish(member));
    }
    this.working = false;
  }

  private finish(member: TreeNode): void {
    const { parent } = member;
    this.release(member);
    if (parent !== undefined && --parent.ending === 0 && parent.ended !== undefined) this.ready.push(parent);
    this.work();
  }

  private release(member: TreeNode): void {
    if (--member.unburied > 0) return;
    const { parent, actor } = member;
    member.parent = undefined;
    this.finished(member);
    member.ended!.resolve();
    if (parent !== undefined) actor.observe({ down: () => this.release(parent) });
  }
}
