import type { ScriptHost } from "../scripts/script-host.js";
import type { TreeNode } from "./tree.js";

/** Those that an action is for, sorted by thread. It never changes, so many actions can share one. */
export class Audience {
  readonly size: number;
  readonly here: ScriptHost[] = [];
  /** By worker. */
  readonly abroad: Map<number, TreeNode[]> | undefined = undefined;

  constructor(members: readonly TreeNode[]) {
    this.size = members.length;
    for (const member of members) {
      if (member.performer !== undefined) this.here.push(member.performer);
      else {
        const worker = member.key.home!;
        const group = (this.abroad ??= new Map()).get(worker);
        if (group === undefined) this.abroad.set(worker, [member]);
        else group.push(member);
      }
    }
  }
}
