import { threadId } from "node:worker_threads";
import type { ActorSnapshot, Snapshot } from "troupe";
import type { Alert, Branch, Cluster, Details, Summary, TreeNode, View } from "../page/protocol.js";
import type { Troubles } from "./troubles.js";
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
const MAX_ALERTS = 20;

/** What the viewer has chosen. */
export interface Choices {
  readonly selected: string;
  readonly filter: string;
  /** The key, or the path, of an entity that must be in the snapshot if it runs. */
  readonly entity: string;
  /** How many children to draw under a key; "" is the top. */
  readonly shown: ReadonlyMap<string, number>;
}

type ActorsView = Pick<View, "actors" | "mail" | "troubled" | "tree" | "busiest" | "selected" | "alerts" | "cluster">;

interface SubtreeStats {
  readonly descendants: number;
  /** The highest priority of any actor in the subtree. */
  readonly priority: number;
}

/** A snapshot, indexed so that a view of any size of system stays small. */
export class SnapshotIndex {
  living = 0;
  /** The names of the sets of entities. */
  readonly sets: string[] = [];
  readonly #alerts: Alert[] = [];
  readonly #dying = new Map<ActorSnapshot, number>();
  readonly #nodes: Cluster["nodes"][number][] = [];
  readonly #sharded: Cluster["sets"][number][] = [];
  #mail = 0;
  #troubled = 0;
  #last: { readonly cacheKey: string; readonly view: ActorsView } | undefined;
  readonly #roots: readonly ActorSnapshot[];
  /** Every actor, and at the same index in `#tops`, the top-level actor above it. */
  readonly #all: ActorSnapshot[] = [];
  readonly #tops: ActorSnapshot[] = [];
  readonly #subtrees = new Map<ActorSnapshot, SubtreeStats>();

  constructor(
    { actors }: Snapshot,
    private readonly troubles?: Troubles,
  ) {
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
      alerts: highest(this.#alerts, MAX_ALERTS, ({ kind }) => Number(!kind.startsWith("children"))),
      cluster: { nodes: this.#nodes, sets: this.#sharded },
    };
    this.#last = { cacheKey, view };
    return view;
  }

  /** The actors with the most mail, of those whose names contain `filter`. One with just that key or name is first. */
  #busiest(filter: string): Summary[] {
    const wanted = filter.toLowerCase();
    const matches: number[] = [];
    this.#all.forEach(({ name }, i) => (wanted === "" || name.toLowerCase().includes(wanted)) && matches.push(i));
    const load = ({ name, key, mailboxSize, restarts }: ActorSnapshot): number =>
      key === filter || name === filter ? Infinity : mailboxSize + restarts / (restarts + 1);
    return highest(matches, MAX_LISTED, (i) => load(this.#all[i]!)).map((i) =>
      this.#summarize(this.#all[i]!, this.#tops[i]!),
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
      ...this.#summarize(actor, ancestry[0]!),
      descendants: this.#subtrees.get(actor)?.descendants ?? 0,
      links: actor.links.slice(0, MAX_LINKS).map(({ name }) => name),
      linkCount: actor.links.length,
      lastCrash: actor.lastCrash,
      entities: actor.entities && {
        keys: actor.entities.keys,
        running: actor.entities.running,
        mail: actor.entities.mail,
      },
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
          ...this.#summarize(actor, top ?? actor),
          label: shortName(actor, parent),
          children: [],
          hidden: 0,
        };
        branch.children.push(node);
        queue.push({ branch: node, key: node.key, parent: actor, top: top ?? actor });
      }
      branch.hidden = childCount(parent, actors) - branch.children.length;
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
    this.#countEntities(actor);
    if (actor.cluster !== undefined) this.#nodes.push(actor.cluster);
    let greatest = priority(actor) + (this.#findAlerts(actor, top) ? RECENT_FAILURE : 0);
    if (actor.children.length === 0 && !this.#dying.has(actor)) return greatest;
    for (const child of actor.children) greatest = Math.max(greatest, this.#count(child, top));
    this.#subtrees.set(actor, { descendants: this.#all.length - before, priority: greatest });
    return greatest;
  }

  /** Adds the entities that the snapshot only counts. */
  #countEntities({ name, entities, children }: ActorSnapshot): void {
    if (entities === undefined) return;
    this.sets.push(name);
    this.living += entities.running - children.filter(({ id }) => id !== undefined).length;
    this.#mail += children.reduce((rest, { mailboxSize }) => rest - mailboxSize, entities.mail);
    if (entities.nodes !== undefined) this.#sharded.push({ name, owners: entities.nodes });
  }

  /** Tells whether the actor's added children are dying. */
  #findAlerts(actor: ActorSnapshot, top: ActorSnapshot): boolean {
    if (this.troubles === undefined) return false;
    const { alerts, dying } = this.troubles.about(actor, actor === top);
    for (const alert of alerts) this.#alerts.push({ ...alert, key: keyOf(actor, top), name: actor.name });
    if (dying > 0) this.#dying.set(actor, dying);
    return dying > 0;
  }

  #summarize(actor: ActorSnapshot, top: ActorSnapshot): Summary {
    const { id, name, thread, pid, role, status, mailboxSize, restarts, waitingFor, handling, lastCrash } = actor;
    return {
      ...{ key: keyOf(actor, top), id, name, thread, pid, role, status, mailboxSize, restarts, waitingFor, handling },
      crashAge: lastCrash?.age,
      down: isTroubled(actor),
      dying: this.#dying.get(actor) ?? 0,
      entityKey: actor.key,
    };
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
export function isHere({ pid, thread }: Pick<Summary, "pid" | "thread">): boolean {
  return pid === undefined && thread === threadId;
}

/** A top-level actor is never restarted, so its id lasts. Beneath it, paths do. */
function keyOf(actor: ActorSnapshot, top: ActorSnapshot): string {
  return `${placeOf(top)}:${top.id}:${actor === top ? "" : actor.name}`;
}

/** A set of entities has more than its snapshot lists. */
function childCount(parent: ActorSnapshot | undefined, listed: readonly ActorSnapshot[]): number {
  return Math.max(parent?.entities?.keys ?? 0, listed.length);
}
