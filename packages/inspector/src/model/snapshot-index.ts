import { threadId } from "node:worker_threads";
import type { ActorSnapshot, Snapshot } from "troupe";
import type { Branch, Details, Summary, TreeNode, View } from "../page/protocol.js";
import { shortName } from "./format.js";
import { priority, highest, isTroubled, highestInOrder, RECENT_FAILURE } from "./rank.js";

/** Up to this many children of one parent are all drawn. With more, only a sample and those that have failed are. */
const MAX_UNSAMPLED = 24;
const SAMPLE = 3;
/** The most that the viewer may ask for. */
export const MAX_CHILDREN = 500;
/** Beyond this many nodes, only what has failed is opened, and beyond twice as many only what the viewer chooses. */
const NODE_BUDGET = 150;
const MAX_LISTED = 50;
const MAX_LINKS = 50;

/** What the viewer has chosen. */
export interface Choices {
  readonly selected: string;
  readonly filter: string;
  /** How many children to draw under a key; "" is the top. */
  readonly shown: ReadonlyMap<string, number>;
}

type ActorsView = Pick<View, "actors" | "mail" | "troubled" | "tree" | "busiest" | "selected">;

interface SubtreeStats {
  readonly descendants: number;
  /** The highest priority of any actor in the subtree. */
  readonly priority: number;
}

/** A snapshot, indexed so that a view of any size of system stays small. */
export class SnapshotIndex {
  living = 0;
  #mail = 0;
  #troubled = 0;
  #last: { readonly cacheKey: string; readonly view: ActorsView } | undefined;
  readonly #roots: readonly ActorSnapshot[];
  /** Every actor, and at the same index in `#tops`, the top-level actor above it. */
  readonly #all: ActorSnapshot[] = [];
  readonly #tops: ActorSnapshot[] = [];
  readonly #subtrees = new Map<ActorSnapshot, SubtreeStats>();

  constructor({ actors }: Snapshot) {
    this.#roots = actors;
    for (const root of actors) this.#count(root, root);
  }

  /**
   * The part of the page's view that describes actors. The last result is cached, since the page repeats its request
   * and each takes a pass over every actor.
   */
  view({ selected, filter, shown }: Choices): ActorsView {
    const cacheKey = JSON.stringify([selected, filter, ...shown]);
    if (this.#last?.cacheKey === cacheKey) return this.#last.view;
    const ancestry = this.ancestry(selected);
    const view = {
      actors: this.living,
      mail: this.#mail,
      troubled: this.#troubled,
      tree: this.#tree(shown, ancestry),
      busiest: this.#busiest(filter),
      selected: this.#details(ancestry),
    };
    this.#last = { cacheKey, view };
    return view;
  }

  /** The actors with the most mail, of those whose names contain `filter`. */
  #busiest(filter: string): Summary[] {
    const wanted = filter.toLowerCase();
    const matches: number[] = [];
    this.#all.forEach(({ name }, i) => (wanted === "" || name.toLowerCase().includes(wanted)) && matches.push(i));
    const load = ({ mailboxSize, restarts }: ActorSnapshot): number => mailboxSize + restarts / (restarts + 1);
    return highest(matches, MAX_LISTED, (i) => load(this.#all[i]!)).map((i) =>
      summarize(this.#all[i]!, this.#tops[i]!),
    );
  }

  /** The actor that has this key, preceded by its ancestors from the top down. Empty if it is gone. */
  ancestry(key: string): ActorSnapshot[] {
    const [, place, id, name = ""] = /^([\d.]+):(\d+):(.*)$/s.exec(key) ?? [];
    const top = this.#roots.find((root) => root.id === Number(id) && placeOf(root) === place);
    const search = (actor: ActorSnapshot): ActorSnapshot[] | undefined => {
      for (const child of actor.children) {
        const found = child.name === name ? [child] : child.children.length > 0 ? search(child) : undefined;
        if (found !== undefined) return [actor, ...found];
      }
      return undefined;
    };
    return top === undefined ? [] : name === "" ? [top] : (search(top) ?? []);
  }

  #details(ancestry: readonly ActorSnapshot[]): Details | undefined {
    const actor = ancestry.at(-1);
    if (actor === undefined) return undefined;
    return {
      ...summarize(actor, ancestry[0]!),
      descendants: this.#subtrees.get(actor)?.descendants ?? 0,
      links: actor.links.slice(0, MAX_LINKS).map(({ name }) => name),
      linkCount: actor.links.length,
      lastCrash: actor.lastCrash,
      killable: actor.id !== undefined && isHere(ancestry.at(-2) ?? actor),
    };
  }

  #tree(shown: ReadonlyMap<string, number>, ancestry: readonly ActorSnapshot[]): Branch {
    const score = (actor: ActorSnapshot): number =>
      ancestry.includes(actor) ? 100 : (this.#subtrees.get(actor)?.priority ?? priority(actor));
    const tree: Branch = { children: [], hidden: 0 };
    const queue: { branch: Branch; key: string; parent?: ActorSnapshot; top?: ActorSnapshot }[] = [
      { branch: tree, key: "" },
    ];
    for (const { branch, key, parent, top } of queue) {
      const actors = parent?.children ?? this.#roots;
      const urgent = parent === undefined || (score(parent) >= RECENT_FAILURE && queue.length < 2 * NODE_BUDGET);
      const open = urgent || queue.length < NODE_BUDGET || ancestry.includes(parent);
      const limit = shown.get(key) ?? (open ? usualLimit(actors, score) : 0);
      for (const actor of limit === 0 ? [] : highestInOrder(actors, limit, score)) {
        const node: TreeNode = {
          ...summarize(actor, top ?? actor),
          label: shortName(actor, parent),
          children: [],
          hidden: 0,
        };
        branch.children.push(node);
        queue.push({ branch: node, key: node.key, parent: actor, top: top ?? actor });
      }
      branch.hidden = actors.length - branch.children.length;
    }
    return tree;
  }

  /** Indexes a subtree, and returns the highest priority in it. */
  #count(actor: ActorSnapshot, top: ActorSnapshot): number {
    const before = this.#all.push(actor);
    this.#tops.push(top);
    this.#mail += actor.mailboxSize;
    if (actor.id !== undefined) this.living++;
    if (isTroubled(actor)) this.#troubled++;
    let greatest = priority(actor);
    if (actor.children.length === 0) return greatest;
    for (const child of actor.children) greatest = Math.max(greatest, this.#count(child, top));
    this.#subtrees.set(actor, { descendants: this.#all.length - before, priority: greatest });
    return greatest;
  }
}

function usualLimit(actors: readonly ActorSnapshot[], score: (actor: ActorSnapshot) => number): number {
  if (actors.length <= MAX_UNSAMPLED) return MAX_UNSAMPLED;
  return Math.min(SAMPLE + actors.filter((actor) => score(actor) >= RECENT_FAILURE).length, MAX_UNSAMPLED);
}

function placeOf({ pid, thread }: ActorSnapshot): string {
  return pid === undefined ? `${thread}` : `${pid}.${thread}`;
}

/** Whether an actor runs on this thread of this process. */
export function isHere({ pid, thread }: ActorSnapshot): boolean {
  return pid === undefined && thread === threadId;
}

function summarize(actor: ActorSnapshot, top: ActorSnapshot): Summary {
  const { id, name, thread, pid, role, status, mailboxSize, restarts, waitingFor, handling, lastCrash } = actor;
  // A top-level actor is never restarted, so its id lasts. Beneath it, paths do.
  const key = `${placeOf(top)}:${top.id}:${actor === top ? "" : name}`;
  return {
    key,
    id,
    name,
    thread,
    pid,
    role,
    status,
    mailboxSize,
    restarts,
    waitingFor,
    handling,
    crashAge: lastCrash?.age,
  };
}
