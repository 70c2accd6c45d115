import type { Performer } from "../scripts/script-host.js";
import type { Member } from "./tree.js";

/** Those that an action is for, sorted by thread. It never changes, so many actions can share one. */
export class Audience {
  readonly size: number;
  readonly here: Performer[] = [];
  /** By worker. */
  readonly abroad: Map<number, Member[]> | undefined = undefined;

  constructor(members: readonly Member[]) {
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
