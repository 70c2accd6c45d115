import { checkChoice, invalid, TroupeError, type Actor, type Deferred } from "#core";
import type { Audience } from "./audience.js";
import type { Part } from "../scripts/library.js";
import type { Key, Target } from "./api.js";
import type { ScriptHost } from "../scripts/script-host.js";
import { Slots } from "./slots.js";
import type { Tone } from "../types.js";

export const TONES = ["think", "say", "command", "yell"] as const;

/** An actor as its company knows it, wherever its scripts are. */
export class TreeNode {
  /** Undefined if its scripts are on a worker. */
  performer: ScriptHost | undefined = undefined;
  benched = false;
  removed = false;
  /** While it is benched, the one that it had. */
  parent: TreeNode | undefined = undefined;
  children: Slots<TreeNode> | undefined = undefined;
  /** Among its parent's children. */
  place = 0;
  /** The core actor behind it. */
  actor!: Actor;
  /** How many of its removed children are still ending. */
  ending = 0;
  /** What its core actor must outlast: its own scripts, as one, and the core actor of each removed child. */
  unburied = 1;
  /** Is settled once it has been removed, and all that it and its descendants started has ended. */
  ended: Deferred<void> | undefined = undefined;

  constructor(
    readonly key: Key,
    readonly parts: readonly Part[],
  ) {}
}

/** The shape of a company. Nothing here recurses, so a tree may be of any depth. */
export class Tree {
  readonly members = new Slots<TreeNode>();
  root: TreeNode | undefined = undefined;
  /** The audience of a yell, if it has been needed since the last change. */
  everyone: Audience | undefined = undefined;

  constructor(private readonly path: string) {}

  lookup(target: Target): TreeNode | undefined {
    if (typeof target === "number") return this.members.places[target];
    const member = this.members.places[target.id];
    return member?.key.serial === target.serial ? member : undefined;
  }

  get(target: Target): TreeNode {
    const member = this.lookup(target);
    if (member === undefined) throw this.missing(target);
    return member;
  }

  missing(target: Target): TroupeError {
    const id = idOf(target);
    return typeof target === "number" || id === -1
      ? new TroupeError("not-found", `${this.path} has no actor with the id ${id}`)
      : new TroupeError("noproc", `${this.path}/${id} has been removed`, { actor: `${this.path}/${id}` });
  }

  add(member: TreeNode, parent = this.root): void {
    this.everyone = undefined;
    this.members.add(member);
    if (parent === undefined) this.root = member;
    else attach(member, parent);
  }

  bench(member: TreeNode): void {
    this.everyone = undefined;
    detach(member);
    member.benched = true;
  }

  join(member: TreeNode, given: TreeNode | undefined): void {
    const name = `${this.path}/${member.key.id}`;
    const parent = given ?? parentOf(member);
    if (!member.benched) throw new TroupeError("running", `${name} is not benched, so it cannot join`, { actor: name });
    if (parent === undefined && member !== this.root) {
      throw new TroupeError("noproc", `the parent of ${name} has been removed; give join another`, { actor: name });
    }
    for (let above = parent; above !== undefined; above = parentOf(above)) {
      if (above !== member) continue;
      throw new TroupeError("cycle", `${name} cannot join under ${parent!.key.id}, which is in its own subtree`, {
        actor: name,
      });
    }
    this.everyone = undefined;
    member.benched = false;
    if (parent === undefined) return;
    if (member === this.root) this.root = undefined;
    attach(member, parent);
  }

  /** Takes out a subtree, and gives it in pre-order. Those that were benched from it stay. */
  remove(top: TreeNode): TreeNode[] {
    const subtree = preorder(top);
    this.everyone = undefined;
    detach(top);
    if (top === this.root) this.root = undefined;
    for (const member of subtree) {
      this.members.free(member.key.id);
      member.removed = true;
      member.children = undefined;
    }
    return subtree;
  }

  audience(member: TreeNode, tone: Tone): TreeNode[] {
    switch (checkChoice("a tone", tone, TONES)) {
      case "think":
        return member.benched ? [] : [member];
      case "say": {
        const parent = parentOf(member);
        const all = parent === undefined ? [member] : [parent, ...(parent.children?.list() ?? [])];
        return all[0]!.benched ? all.slice(1) : all;
      }
      case "command":
        return member.benched ? preorder(member).slice(1) : preorder(member);
      case "yell":
        return this.root === undefined || this.root.benched ? [] : preorder(this.root);
    }
  }
}

export function idOf(target: Target): number {
  return typeof target === "number" ? target : target.id;
}

export function checkWorker(worker: unknown, workers: number): void {
  if (Number.isInteger(worker) && (worker as number) >= 1 && (worker as number) <= workers) return;
  throw invalid("a worker", `a whole number from 1 to ${workers}, the company's \`workers\``, worker);
}

export function parentOf(member: TreeNode): TreeNode | undefined {
  return member.parent?.removed ? undefined : member.parent;
}

export function preorder(top: TreeNode): TreeNode[] {
  const order: TreeNode[] = [];
  const stack = [top];
  for (let member = stack.pop(); member !== undefined; member = stack.pop()) {
    order.push(member);
    const places = member.children?.places;
    if (places === undefined) continue;
    for (let i = places.length - 1; i >= 0; i--) if (places[i] !== undefined) stack.push(places[i]!);
  }
  return order;
}

function attach(member: TreeNode, parent: TreeNode): void {
  member.parent = parent;
  member.place = (parent.children ??= new Slots()).add(member);
}

function detach(member: TreeNode): void {
  if (!member.benched) member.parent?.children!.free(member.place);
}
