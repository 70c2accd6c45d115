import { threadId } from "node:worker_threads";
import type { Actor } from "../actor/actor.js";
import type { Address } from "../refs/address.js";
import { Invocation } from "../refs/call.js";
import { lastCrashAt, redactCrash, type CrashSnapshot } from "./crashes.js";
import type { ClusterSnapshot } from "./cluster-snapshot.js";
import type { EntitiesSnapshot } from "./entity-snapshot.js";
import type { Reporter } from "./reporter.js";
import { members } from "../support/small-set.js";
import { Receive } from "../mailbox/receive.js";
import type { Plan, Spec } from "../system/spec.js";
import { RUNNING, STARTING } from "../actor/status.js";

/** What a system looked like. It is plain data, which JSON can hold. */
export interface Snapshot {
  /** The top-level actors, oldest first, and then those of other threads. */
  readonly actors: readonly ActorSnapshot[];
}

/** An actor, or a supervised child that has no instance now. New releases may add fields and statuses. */
export interface ActorSnapshot {
  /** The instance's id, unique within its thread. Undefined while there is no instance. */
  readonly id: number | undefined;
  /** Its label, or its path in a supervision tree. */
  readonly name: string;
  /** Node's `threadId`, which is 0 on the main thread. */
  readonly thread: number;
  /** Only for an actor in a child process: the id of that process, in which `thread` counts. */
  readonly pid?: number | undefined;
  readonly role: "supervisor" | "worker";
  /** "unresponsive" is for a child on a thread that did not answer in time. */
  readonly status: "starting" | "running" | "stopping" | "restarting" | "stopped" | "unresponsive";
  /** Whether it was added to a running supervisor, rather than declared in its spec. */
  readonly dynamic: boolean;
  /** The messages that wait for it, with those that it has postponed and those held for its next instance. */
  readonly mailboxSize: number;
  /** How often the present instance of its supervisor has restarted it. */
  readonly restarts: number;
  /** The last failure of any instance of this supervised child. */
  readonly lastCrash: CrashSnapshot | undefined;
  readonly links: readonly { readonly id: number; readonly name: string }[];
  /** As in "a message", or "a reply to add from app/counter". */
  readonly waitingFor: string | undefined;
  /** The name of the call or cast that it is in the middle of. */
  readonly handling: string | undefined;
  /** Only with the option `contents`. Each is a small copy, which has been through the system's `redact`. */
  readonly contents: { readonly state: unknown; readonly lastMessage: unknown; readonly mail: unknown[] } | undefined;
  /** Only for an entity. Its `restarts` are its failures in a row. */
  readonly key?: string;
  /** Only for a set of entities. */
  readonly entities?: EntitiesSnapshot;
  /** Only for the child that `clusterNode` describes. */
  readonly cluster?: ClusterSnapshot;
  /** In start order; or for a set of entities, those that fail, have most mail or were used last. */
  readonly children: readonly ActorSnapshot[];
}

/** A supervised child's spec, plan and address. It outlasts restarts, of the child and of its supervisor. */
export interface ChildEntry {
  readonly id: string;
  readonly spec: Spec;
  readonly plan: Plan;
  readonly address: Address;
}

/** What a supervisor knows of one child. */
export interface ChildState {
  readonly entry: ChildEntry;
  readonly status: "starting" | "running" | "restarting" | "stopped";
  readonly restarts: number;
}

type Supervised = Omit<ChildState, "entry"> & { readonly entry: Pick<ChildEntry, "address"> };

export type Draft = { -readonly [K in keyof ActorSnapshot]: ActorSnapshot[K] };

type Contents = NonNullable<ActorSnapshot["contents"]>;

const NONE: readonly never[] = Object.freeze([]);
const MAIL_SHOWN = 10;

/** Describes a living actor, a supervised child, or a child with its instance. Its children are left to the caller. */
export function describeActor(actor: Actor | undefined, child: Supervised | undefined, dynamic: boolean): Draft {
  const address = child?.entry.address ?? actor?.cold?.address;
  const busy = actor !== undefined && !(actor.wait instanceof Receive);
  return {
    id: actor?.id,
    name: (actor ?? address)!.name,
    thread: threadId,
    role: actor?.cold?.hooks?.children === undefined && address?.nested === undefined ? "worker" : "supervisor",
    status: statusOf(actor, child),
    dynamic,
    mailboxSize: (actor?.mailbox.size ?? 0) + (actor?.cold?.hooks?.postponed?.length ?? 0) + (address?.heldCount ?? 0),
    restarts: child?.restarts ?? 0,
    lastCrash: address && lastCrashAt(address),
    links: linksOf(actor, address),
    waitingFor: actor && waitOf(actor),
    handling:
      busy && actor.status === RUNNING && actor.lastMessage instanceof Invocation
        ? String(actor.lastMessage.name)
        : undefined,
    contents: undefined,
    children: NONE,
  };
}

export function contentsOf(actor: Actor): ActorSnapshot["contents"] {
  const mail: unknown[] = [];
  for (const queue of [actor.cold?.hooks?.postponed ?? [], actor.mailbox]) {
    for (const { message } of queue) if (mail.length === MAIL_SHOWN || mail.push(message) === MAIL_SHOWN) break;
  }
  const contents = { state: actor.cold?.hooks?.state, lastMessage: actor.lastMessage, mail };
  return viewContents(actor.system.reporter, contents, actor.name);
}

function viewContents(reporter: Reporter, { state, lastMessage, mail }: Contents, actor: string): Contents {
  return {
    state: reporter.view(state, "state", actor),
    lastMessage: reporter.view(lastMessage, "message", actor),
    mail: mail.map((message) => reporter.view(message, "message", actor)),
  };
}

/** Applies the system's `redact`, which cannot run on a worker, to the snapshot that a worker has sent. */
export function redactSnapshot(reporter: Reporter, snapshot: Snapshot): Snapshot {
  const actors: Draft[] = [...snapshot.actors];
  for (const actor of actors) {
    for (const child of actor.children) actors.push(child);
    actor.contents &&= viewContents(reporter, actor.contents, actor.name);
    actor.lastCrash &&= redactCrash(reporter, actor.lastCrash, actor.name);
  }
  return snapshot;
}

/** A link made through a child's address is kept there. */
function linksOf(actor: Actor | undefined, address: Address | undefined): ActorSnapshot["links"] {
  if (actor?.links === undefined && address?.links === undefined) return NONE;
  return [...members(actor?.links), ...members(address?.links)].map(({ id, name }) => ({ id, name }));
}

function statusOf(actor: Actor | undefined, child: Supervised | undefined): ActorSnapshot["status"] {
  if (actor !== undefined)
    return actor.status === RUNNING ? "running" : actor.status === STARTING ? "starting" : "stopping";
  if (!child?.entry.address.isExpected) return "stopped";
  // A child is still "running" until its supervisor has handled its death.
  return child.status === "running" ? "restarting" : child.status;
}

function waitOf(actor: Actor): string | undefined {
  if (actor.wait !== undefined) return actor.wait.description;
  return actor.cold?.bridge === undefined ? undefined : "an Effection operation";
}
