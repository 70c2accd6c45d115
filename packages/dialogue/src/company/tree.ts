import { checkChoice, invalid, TroupeError, type Actor, type Deferred } from "#core";
import type { Part } from "../scripts/library.js";
import type { ScriptHost } from "../scripts/script-host.js";
import type { Tone } from "../types.js";
import type { Key, Target } from "./api.js";
import type { Audience } from "./audience.js";
import { Slots } from "./slots.js";

export const TONES = ["think", "say", "command", "yell"] as const;

/** An actor as its company knows it, wherever its scripts are. */
export class TreeNode {
  /** Undefined if its scripts are on a worker. */
  scriptHost: ScriptHost | undefined = undefined;
  benched = false;
  removed = false;
  /** While it is benched, the parent that it had. */
  parent: TreeNode | undefined = undefined;
  children: Slots<TreeNode> | undefined = undefined;
  /** Its index among its parent's children. */
  place = 0;
  /** The core actor behind it. */
  actor!: Actor;
  /** How many of its removed children are still ending. */
  ending = 0;
  /** What must end before its core actor may: 1 for its own scripts, and 1 for each removed child's core actor. */
  blockers = 1;
  /** Is settled once it has been removed, and all that it and its descendants started has ended. */
  ended: Deferred<void> | undefined = undefined;

  constructor(
    readonly key: Key,
    readonly parts: readonly Part[],
  ) {}
}

/** The shape of a company. Nothing here recurses, so a tree may be of any depth. */
export class Tree {
  readonly nodes = new Slots<TreeNode>();
  root: TreeNode | undefined = undefined;
  /** The audience of a yell, if it has been needed since the last change. */
  everyone: Audience | undefined = undefined;

  /** The ids that Lua code has locked. None is given to a new actor. */
  readonly locked = new Set<number>();
  /** How many scripts each removed actor had, by id, until that id is reused or Lua code calls `cleanup`. */
  readonly removed: (number | undefined)[] = [];

  constructor(private readonly path: string) {}

  get nextId(): number {
    let id = this.nodes.nextFree;
    while (this.locked.has(id) || this.nodes.places[id] !== undefined) id++;
    return id;
  }

  lookup(target: Target): TreeNode | undefined {
    if (typeof target === "number") return this.nodes.places[target];
    const node = this.nodes.places[target.id];
    return node?.key.serial === target.serial ? node : undefined;
  }

  get(target: Target): TreeNode {
    const node = this.lookup(target);
    if (node === undefined) throw this.missing(target);
    return node;
  }

  missing(target: Target): TroupeError {
    const id = idOf(target);
    return typeof target === "number" || id === -1
      ? new TroupeError("not-found", `${this.path} has no actor with the id ${id}`)
      : new TroupeError("noproc", `${this.path}/${id} has been removed`, { actor: `${this.path}/${id}` });
  }

  add(node: TreeNode, parent = this.root): void {
    this.everyone = undefined;
    this.nodes.add(node, node.key.id);
    this.removed[node.key.id] = undefined;
    if (parent === undefined) this.root = node;
    else attach(node, parent);
  }

  bench(node: TreeNode): void {
    this.everyone = undefined;
    detach(node);
    node.benched = true;
  }

  join(node: TreeNode, given: TreeNode | undefined): void {
    const name = `${this.path}/${node.key.id}`;
    const parent = given ?? parentOf(node);
    if (!node.benched) throw new TroupeError("running", `${name} is not benched, so it cannot join`, { actor: name });
    if (parent === undefined && node !== this.root) {
      throw new TroupeError("noproc", `the parent of ${name} has been removed; give join another`, { actor: name });
    }
    for (let above = parent; above !== undefined; above = parentOf(above)) {
      if (above !== node) continue;
      throw new TroupeError("cycle", `${name} cannot join under ${parent!.key.id}, which is in its own subtree`, {
        actor: name,
      });
    }
    this.everyone = undefined;
    node.benched = false;
    if (parent === undefined) return;
    if (node === this.root) this.root = undefined;
    attach(node, parent);
  }

  /** Takes out a subtree, and gives it in pre-order. Those that were benched from it stay. */
  remove(top: TreeNode): TreeNode[] {
    const subtree = preorder(top);
    this.everyone = undefined;
    detach(top);
    if (top === this.root) this.root = undefined;
    for (const node of subtree) {
      this.nodes.free(node.key.id);
      this.removed[node.key.id] = node.parts.length;
      node.removed = true;
      node.children = undefined;
    }
    return subtree;
  }

  audience(node: TreeNode, tone: Tone): TreeNode[] {
    switch (checkChoice("a tone", tone, TONES)) {
      case "think":
        return node.benched ? [] : [node];
      case "say": {
        const parent = parentOf(node);
        const all = parent === undefined ? [node] : [parent, ...(parent.children?.list() ?? [])];
        return all[0]!.benched ? all.slice(1) : all;
      }
      case "command":
        return node.benched ? preorder(node).slice(1) : preorder(node);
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

export function parentOf(node: TreeNode): TreeNode | undefined {
  return node.parent?.removed ? undefined : node.parent;
}

export function preorder(top: TreeNode): TreeNode[] {
  const order: TreeNode[] = [];
  const stack = [top];
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    order.push(node);
    const places = node.children?.places;
    if (places === undefined) continue;
    for (let i = places.length - 1; i >= 0; i--) if (places[i] !== undefined) stack.push(places[i]!);
  }
  return order;
}

function attach(node: TreeNode, parent: TreeNode): void {
  node.parent = parent;
  node.place = (parent.children ??= new Slots()).add(node);
}

function detach(node: TreeNode): void {
  if (!node.benched) node.parent?.children!.free(node.place);
}
