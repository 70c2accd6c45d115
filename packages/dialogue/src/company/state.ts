import { Call, beginExit, exited, invalid, Receive, show, TroupeError, undelivered } from "#core";
import type { Actor, Pending, Sender } from "#core";
import type { Operation, Ref } from "troupe";
import { allOf } from "../scripts/all-of.js";
import { Audience } from "./audience.js";
import { Director } from "./director.js";
import { checkMessage, SCRIPT_METHODS } from "./handle.js";
import { WorkerClient } from "../workers/client.js";
import type { Part } from "../scripts/library.js";
import { NOBODY, type Key, type CompanyApi, type Target } from "./api.js";
import type { Settings } from "./options.js";
import { ScriptHost } from "../scripts/script-host.js";
import { Removals } from "./removal.js";
import { checkWorker, idOf, TreeNode, parentOf, Tree } from "./tree.js";
import type { Message, Tone } from "../types.js";
import { ThreadRuntime } from "../scripts/thread-runtime.js";

/** A running company, on its own thread: the tree, the director, and the way to each worker. */
export class CompanyState implements CompanyApi {
  readonly tree: Tree;
  readonly venue: ThreadRuntime;
  readonly director: Director;
  private readonly liaisons = new Map<number, WorkerClient>();
  private readonly removals: Removals;
  /** Those that have left the tree, and not yet ended. */
  private readonly leaving = new Set<TreeNode>();
  private serial = 0;
  private dealt = 0;

  constructor(
    private readonly actor: Actor,
    readonly settings: Settings,
    /** Ends the company. */
    readonly stop: (reason: unknown) => void,
  ) {
    const { scripts, manualLoad, reload, limits, concurrency } = settings;
    this.tree = new Tree(actor.name);
    this.venue = new ThreadRuntime(actor, this, { path: actor.name, scripts, manualLoad, reload });
    this.director = new Director(this.venue, limits, concurrency, (worker) => this.liaisonOf(worker));
    this.removals = new Removals(
      (member) => (member.performer ? member.performer.close() : this.liaisonOf(member.key.home!).dismiss(member)),
      (member) => {
        beginExit(member.actor, this.venue.closing ? "shutdown" : "normal", "signalled");
        this.leaving.delete(member);
        member.actor.observe({ down: () => this.busy(-1) });
      },
    );
  }

  create(parts: readonly Part[], under: Target, pin: number | undefined): Key {
    const { tree, venue, settings } = this;
    if (venue.closing) throw exited(this.actor.name, "noproc");
    const parent = idOf(under) === -1 ? undefined : tree.get(under);
    if (tree.members.size >= settings.limits.actors) {
      const text = `${this.actor.name} has ${tree.members.size} actors, which is its limits.actors`;
      throw new TroupeError("full", text, { actor: this.actor.name });
    }
    const key = { home: this.homeFor(parts, pin), pin, id: tree.members.vacancy, serial: this.serial++ };
    const member = new TreeNode(key, parts);
    const leave = (): Pending<void> | undefined => (this.remove(key), member.ended);
    tree.add(member, parent);
    if (key.home === undefined) member.performer = new ScriptHost(venue, key, parts, member, leave);
    member.actor = member.performer?.actor ?? venue.spawn(venue.nameOf(key), (actor) => standIn(actor, leave), true);
    member.actor.addInterceptor((message, sender) => this.mail(member, message, sender));
    if (key.home !== undefined) this.liaisonOf(key.home).hire(member);
    else if (!settings.manualLoad) member.performer!.begin();
    return key;
  }

  find(target: Target): Key {
    return target === -1 ? NOBODY : this.tree.get(target).key;
  }

  parent(key: Key): Key {
    return parentOf(this.tree.get(key))?.key ?? NOBODY;
  }

  children(key: Key): number[] {
    return idsOf(this.tree.get(key).children?.list() ?? []);
  }

  audience(key: Key, tone: Tone): number[] {
    return idsOf(this.tree.audience(this.tree.get(key), tone));
  }

  ref(key: Key): Ref {
    return this.tree.get(key).actor.ref as Ref;
  }

  bench(key: Key): void {
    const member = this.tree.get(key);
    this.tree.bench(member);
    this.publish(member);
  }

  join(key: Key, parent: Target | undefined): void {
    const member = this.tree.get(key);
    this.tree.join(member, parent === undefined || idOf(parent) === -1 ? undefined : this.tree.get(parent));
    this.publish(member);
  }

  remove(key: Key): void {
    const member = this.tree.lookup(key);
    if (member !== undefined) this.end(this.tree.remove(member));
  }

  speak(key: Key, to: Tone | Target, message: Message, chain: number): void {
    const author = this.tree.lookup(key);
    if (author === undefined) return this.deadLetter(key, message);
    if (typeof to === "string") {
      return this.director.submit(this.audienceOf(author, to), "send", [message], to === "yell" ? chain + 1 : 0);
    }
    const recipient = this.tree.lookup(to);
    if (recipient === undefined) this.deadLetter(to, message);
    else if (!recipient.benched) this.director.submit(new Audience([recipient]), "send", [message]);
  }

  direct(target: Target, method: string, args: unknown[], worker: number | undefined, chain: number): void {
    if (worker !== undefined) checkWorker(worker, this.settings.workers);
    const member = typeof target === "number" ? this.tree.get(target) : this.tree.lookup(target);
    if (member === undefined) return this.deadLetter(target, [method, ...args]);
    const { key } = member;
    if (worker !== undefined && key.pin !== undefined && worker !== key.pin && SCRIPT_METHODS.includes(method)) {
      throw invalid(`the worker for ${method}`, `${key.pin}, to which ${member.actor.name} is pinned`, worker);
    }
    // An id means its owner of this moment, however long the action waits.
    const call = [method, ...args];
    const at = call.findIndex((part) => part !== "async");
    if ((call[at] === "whisper" || call[at] === "join") && typeof args[at] === "number" && args[at] !== -1) {
      args[at] = this.tree.lookup(args[at])?.key ?? { ...NOBODY, id: args[at] };
    }
    this.director.submit(new Audience([member]), method, args, call[at] === "yell" ? chain : 0);
  }

  giveUp(key: Key, reason: unknown, why: string): void {
    const { actor } = this;
    const child = this.tree.lookup(key)?.actor.ref;
    if (child === undefined || this.venue.closing) return;
    actor.system.reporter.emit({ type: "give-up", ref: actor.ref, child, reason });
    actor.system.reporter.failure("error", actor, undefined, () => `${actor.name} gives up after ${why}`);
    this.stop("shutdown");
  }

  busy(change: number): void {
    this.director.busy(change);
  }

  /** Removes every actor, and then stops the workers. */
  *close(): Operation<void> {
    const { tree } = this;
    const tops = tree.members.list().filter((member) => member.benched || member === tree.root);
    this.end(tops.flatMap((top) => tree.remove(top)));
    for (const member of this.leaving) yield* member.ended!;
    const stopped = allOf(Array.from(this.liaisons.values(), (liaison) => liaison.stop()));
    if (stopped !== undefined) yield* stopped;
  }

  /** A walk of the whole tree costs as much as the delivery, so a yell's is kept until the tree changes. */
  private audienceOf(author: TreeNode, tone: Tone): Audience {
    const { tree } = this;
    const isYell = tone === "yell" || (tone === "command" && author === tree.root && !author.benched);
    if (!isYell) return new Audience(tree.audience(author, tone));
    return (tree.everyone ??= new Audience(tree.audience(author, tone)));
  }

  private end(members: readonly TreeNode[]): void {
    for (const member of members) {
      this.leaving.add(member);
      this.publish(member);
    }
    this.busy(members.length);
    this.removals.begin(members);
  }

  private publish(member: TreeNode): void {
    if (member.key.home !== undefined) this.liaisonOf(member.key.home).publish(member);
  }

  /** The worker whose thread is to have these scripts, if it is not this one. Throws if they cannot go there. */
  private homeFor(parts: readonly Part[], pin: number | undefined): number | undefined {
    const { workers, mainThread, spread } = this.settings;
    const local = parts.filter(([script]) => typeof this.venue.library.sourceOf(script) === "function");
    if (pin !== undefined) checkWorker(pin, workers);
    const worker = pin ?? (spread && parts.length > 0 && local.length === 0 ? (this.dealt++ % workers) + 1 : undefined);
    if (worker === undefined || (worker === 1 && mainThread)) return undefined;
    if (local.length > 0) {
      throw invalid(`a script for worker ${worker}`, "a module, since a thread has to import its code", local[0]![0]);
    }
    try {
      structuredClone(parts);
    } catch (cause) {
      const text = `the definition ${show(parts)} cannot cross to worker ${worker}: ${show(cause)}`;
      throw new TroupeError("unserializable", text, { cause });
    }
    return worker;
  }

  private liaisonOf(worker: number): WorkerClient {
    let liaison = this.liaisons.get(worker);
    if (liaison === undefined) this.liaisons.set(worker, (liaison = new WorkerClient(this, worker)));
    return liaison;
  }

  /** What is sent to an actor's ref is an action like any other. */
  private mail(member: TreeNode, message: unknown, sender: Sender): boolean {
    try {
      if (sender instanceof Call) return undelivered(member.actor, message, sender, "unhandled");
      this.director.submit(new Audience([member]), "send", [[...checkMessage(message)]]);
      return true;
    } catch (error) {
      return undelivered(member.actor, message, sender, (error as TroupeError).code === "full" ? "full" : "unhandled");
    }
  }

  private deadLetter(missing: Target, message: unknown): void {
    const text = `a message was not delivered: ${this.tree.missing(missing).message}`;
    this.actor.system.reporter.deadLetter(this.actor, message, "dead", text);
  }
}

/** The body of the core actor behind one whose scripts are on a worker. Being here, it outlasts that thread. */
function* standIn(actor: Actor, leave: () => Pending<void> | undefined): Generator<unknown, void, unknown> {
  try {
    yield new Receive(actor, () => false, Infinity);
  } finally {
    yield leave();
  }
}

function idsOf(members: readonly TreeNode[]): number[] {
  return members.map((member) => member.key.id);
}
