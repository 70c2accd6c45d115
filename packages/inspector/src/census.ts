import { threadId } from "node:worker_threads";
import type { ActorSnapshot, Snapshot } from "troupe";
import { shortName } from "./format.js";
import type { Branch, Details, Summary, TreeNode, View } from "./page/protocol.js";
import { concern, highest, isTroubled, mostTelling, RECENT_FAILURE } from "./rank.js";

/** Up to this many children of one parent are all drawn. Of a crowd, only a sample and those that have failed are. */
const FEW = 24;
const SAMPLE = 3;
/** The most that the viewer may ask for. */
export const MAX_CHILDREN = 500;
/** Beyond this many nodes, only what has failed is opened, and beyond twice as many only what the viewer chooses. */
const NODES = 150;
const LISTED = 50;
const LINKS = 50;

/** What the viewer has chosen. */
export interface Choices {
  readonly selected: string;
  readonly filter: string;
  /** How many children to draw under a key; "" is the top. */
  readonly shown: ReadonlyMap<string, number>;
}

type Portrait = Pick<View, "actors" | "mail" | "troubled" | "tree" | "busiest" | "selected">;

interface Family {
  readonly descendants: number;
  /** The greatest of its members'. */
  readonly concern: number;
}

/** A snapshot, indexed so that a view of any size of system stays small. */
export class Census {
  living = 0;
  #mail = 0;
  #troubled = 0;
  #last: { readonly question: string; readonly answer: Portrait } | undefined;
  readonly #roots: readonly ActorSnapshot[];
  /** Every actor, and at the same index in `#tops`, the top-level actor above it. */
  readonly #all: ActorSnapshot[] = [];
  readonly #tops: ActorSnapshot[] = [];
  readonly #families = new Map<ActorSnapshot, Family>();

  constructor({ actors }: Snapshot) {
    this.#roots = actors;
    for (const root of actors) this.#count(root, root);
  }

  /** The page asks the same thing again and again, and the answer takes a pass over every actor, so it is kept. */
  portrait({ selected, filter, shown }: Choices): Portrait {
    const question = JSON.stringify([selected, filter, ...shown]);
    if (this.#last?.question === question) return this.#last.answer;
    const lineage = this.lineage(selected);
    const answer = {
      actors: this.living,
      mail: this.#mail,
      troubled: this.#troubled,
      tree: this.#tree(shown, lineage),
      busiest: this.#busiest(filter),
      selected: this.#details(lineage),
    };
    this.#last = { question, answer };
    return answer;
  }

  /** The actors with the most mail, of those whose names contain `filter`. */
  #busiest(filter: string): Summary[] {
    const wanted = filter.toLowerCase();
    const matches: number[] = [];
    this.#all.forEach(({ name }, i) => (wanted === "" || name.toLowerCase().includes(wanted)) && matches.push(i));
    const load = ({ mailboxSize, restarts }: ActorSnapshot): number => mailboxSize + restarts / (restarts + 1);
    return highest(matches, LISTED, (i) => load(this.#all[i]!)).map((i) => summarize(this.#all[i]!, this.#tops[i]!));
  }

  /** The actor that has this key, and before it those above it. Empty if it is gone. */
  lineage(key: string): ActorSnapshot[] {
    const [, thread, id, name = ""] = /^(\d+):(\d+):(.*)$/s.exec(key) ?? [];
    const top = this.#roots.find((root) => root.id === Number(id) && root.thread === Number(thread));
    const search = (actor: ActorSnapshot): ActorSnapshot[] | undefined => {
      for (const child of actor.children) {
        const found = child.name === name ? [child] : child.children.length > 0 ? search(child) : undefined;
        if (found !== undefined) return [actor, ...found];
      }
      return undefined;
    };
    return top === undefined ? [] : name === "" ? [top] : (search(top) ?? []);
  }

  #details(lineage: readonly ActorSnapshot[]): Details | undefined {
    const actor = lineage.at(-1);
    if (actor === undefined) return undefined;
    return {
      ...summarize(actor, lineage[0]!),
      descendants: this.#families.get(actor)?.descendants ?? 0,
      links: actor.links.slice(0, LINKS).map(({ name }) => name),
      linkCount: actor.links.length,
      lastCrash: actor.lastCrash,
      killable: actor.id !== undefined && (lineage.at(-2) ?? actor).thread === threadId,
    };
  }

  #tree(shown: ReadonlyMap<string, number>, lineage: readonly ActorSnapshot[]): Branch {
    const score = (actor: ActorSnapshot): number =>
      lineage.includes(actor) ? 100 : (this.#families.get(actor)?.concern ?? concern(actor));
    const tree: Branch = { children: [], hidden: 0 };
    const queue: { branch: Branch; key: string; parent?: ActorSnapshot; top?: ActorSnapshot }[] = [
      { branch: tree, key: "" },
    ];
    for (const { branch, key, parent, top } of queue) {
      const actors = parent?.children ?? this.#roots;
      const urgent = parent === undefined || (score(parent) >= RECENT_FAILURE && queue.length < 2 * NODES);
      const open = urgent || queue.length < NODES || lineage.includes(parent);
      const limit = shown.get(key) ?? (open ? usualLimit(actors, score) : 0);
      for (const actor of limit === 0 ? [] : mostTelling(actors, limit, score)) {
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

  /** Returns the greatest concern in the subtree. */
  #count(actor: ActorSnapshot, top: ActorSnapshot): number {
    const before = this.#all.push(actor);
    this.#tops.push(top);
    this.#mail += actor.mailboxSize;
    if (actor.id !== undefined) this.living++;
    if (isTroubled(actor)) this.#troubled++;
    let greatest = concern(actor);
    if (actor.children.length === 0) return greatest;
    for (const child of actor.children) greatest = Math.max(greatest, this.#count(child, top));
    this.#families.set(actor, { descendants: this.#all.length - before, concern: greatest });
    return greatest;
  }
}

function usualLimit(actors: readonly ActorSnapshot[], score: (actor: ActorSnapshot) => number): number {
  if (actors.length <= FEW) return FEW;
  return Math.min(SAMPLE + actors.filter((actor) => score(actor) >= RECENT_FAILURE).length, FEW);
}

function summarize(actor: ActorSnapshot, top: ActorSnapshot): Summary {
  const { id, name, thread, role, status, mailboxSize, restarts, waitingFor, handling, lastCrash } = actor;
  // A top-level actor is never restarted, so its id lasts. Beneath it, paths do.
  const key = `${top.thread}:${top.id}:${actor === top ? "" : name}`;
  return { key, id, name, thread, role, status, mailboxSize, restarts, waitingFor, handling, crashAge: lastCrash?.age };
}
