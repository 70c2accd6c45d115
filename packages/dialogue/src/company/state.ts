import { Call, beginExit, exited, invalid, Receive, show, TroupeError, undelivered } from "#core";
import type { Actor, Pending, Sender } from "#core";
import { whyUnsendable } from "#threads";
import type { Operation, Ref } from "troupe";
import { LuaCall, type LuaCaller } from "../lua/methods.js";
import { allOf } from "../scripts/all-of.js";
import type { Part } from "../scripts/library.js";
import { ScriptHost } from "../scripts/script-host.js";
import { ThreadRuntime } from "../scripts/thread-runtime.js";
import type { Message, Tone } from "../types.js";
import { WorkerClient } from "../workers/client.js";
import { NOBODY, type Key, type CompanyApi, type Target } from "./api.js";
import { Audience } from "./audience.js";
import { Director } from "./director.js";
import { checkMessage, SCRIPT_METHODS } from "./handle.js";
import type { Settings } from "./options.js";
import { Removals } from "./removal.js";
import { checkWorker, idOf, TreeNode, parentOf, Tree } from "./tree.js";

/** A running company, on its own thread: the tree, the director, and a client for each worker. */
export class CompanyState implements CompanyApi {
  readonly tree: Tree;
  readonly runtime: ThreadRuntime;
  readonly director: Director;
  private readonly clients = new Map<number, WorkerClient>();
  private readonly removals: Removals;
  /** The actors that have left the tree, and not yet ended. */
  private readonly leaving = new Set<TreeNode>();
  private serial = 0;
  private spreadCount = 0;

  constructor(
    private readonly actor: Actor,
    readonly settings: Settings,
    /** Ends the company. */
    readonly stop: (reason: unknown) => void,
  ) {
    const { scripts, luaPath, luaMemory, manualLoad, reload, limits, concurrency } = settings;
    this.tree = new Tree(actor.name);
    this.runtime = new ThreadRuntime(actor, this, {
      path: actor.name,
      scripts,
      luaPath,
      luaMemory,
      manualLoad,
      reload,
    });
    this.director = new Director(this.runtime, limits, concurrency, (worker) => this.clientOf(worker));
    this.removals = new Removals(
      (node) => (node.scriptHost ? node.scriptHost.close() : this.clientOf(node.key.home!).removeActor(node)),
      (node) => {
        beginExit(node.actor, this.runtime.closing ? "shutdown" : "normal", "signalled");
        this.leaving.delete(node);
        node.actor.observe({ down: () => this.busy(-1) });
      },
    );
  }

  create(parts: readonly Part[], under: Target, pin: number | undefined): Key {
    const { tree, runtime, settings } = this;
    if (runtime.closing) throw exited(this.actor.name, "noproc");
    const parent = idOf(under) === -1 ? undefined : tree.get(under);
    if (tree.nodes.size >= settings.limits.actors) {
      const text = `${this.actor.name} has ${tree.nodes.size} actors, which is its limits.actors`;
      throw new TroupeError("full", text, { actor: this.actor.name });
    }
    const key = { home: this.homeFor(parts, pin), pin, id: tree.nextId, serial: this.serial++ };
    const node = new TreeNode(key, parts);
    const leave = (): Pending<void> | undefined => (this.remove(key), node.ended);
    tree.add(node, parent);
    if (key.home === undefined) node.scriptHost = new ScriptHost(runtime, key, parts, node, leave);
    node.actor = node.scriptHost?.actor ?? runtime.spawn(runtime.nameOf(key), (actor) => proxyBody(actor, leave), true);
    node.actor.addInterceptor((message, sender) => this.mail(node, message, sender));
    if (key.home !== undefined) this.clientOf(key.home).addActor(node);
    else node.scriptHost!.begin();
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
    const node = this.tree.get(key);
    this.tree.bench(node);
    this.publish(node);
  }

  join(key: Key, parent: Target | undefined): void {
    const node = this.tree.get(key);
    this.tree.join(node, parent === undefined || idOf(parent) === -1 ? undefined : this.tree.get(parent));
    this.publish(node);
  }

  remove(key: Key): void {
    const node = this.tree.lookup(key);
    if (node !== undefined) this.end(this.tree.remove(node));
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
    const node = typeof target === "number" ? this.tree.get(target) : this.tree.lookup(target);
    if (node === undefined) return this.deadLetter(target, [method, ...args]);
    const { key } = node;
    if (worker !== undefined && key.pin !== undefined && worker !== key.pin && SCRIPT_METHODS.includes(method)) {
      throw invalid(`the worker for ${method}`, `${key.pin}, to which ${node.actor.name} is pinned`, worker);
    }
    // Ids are reused, so resolve this one now: it may name another actor by the time the action runs.
    const call = [method, ...args];
    const at = call.findIndex((part) => part !== "async");
    if ((call[at] === "whisper" || call[at] === "join") && typeof args[at] === "number" && args[at] !== -1) {
      args[at] = this.tree.lookup(args[at])?.key ?? { ...NOBODY, id: args[at] };
    }
    this.director.submit(new Audience([node]), method, args, call[at] === "yell" ? chain : 0);
  }

  callFromLua(method: string, args: unknown[], caller: LuaCaller): unknown {
    return new LuaCall(this, caller).perform(method, args);
  }

  /** A locked actor's actions wait, and its id is not reused. */
  setLocked(id: number, locked: boolean): void {
    const node = this.tree.lookup(id);
    if (locked) this.tree.locked.add(id);
    else this.tree.locked.delete(id);
    if (node?.key.home === undefined) node?.scriptHost!.setLocked(locked);
    else this.clientOf(node.key.home).setLocked(node, locked);
  }

  giveUp(key: Key, reason: unknown, why: string): void {
    const { actor } = this;
    const child = this.tree.lookup(key)?.actor.ref;
    if (child === undefined || this.runtime.closing) return;
    actor.system.reporter.giveUp(actor, child, reason, `${actor.name} gives up after ${why}`);
    this.stop("shutdown");
  }

  busy(change: number): void {
    this.director.busy(change);
  }

  /** Removes every actor, and then stops the workers. */
  *close(): Operation<void> {
    const { tree } = this;
    const tops = tree.nodes.list().filter((node) => node.benched || node === tree.root);
    this.end(tops.flatMap((top) => tree.remove(top)));
    for (const node of this.leaving) yield* node.ended!;
    const stopped = allOf(Array.from(this.clients.values(), (client) => client.stop()));
    if (stopped !== undefined) yield* stopped;
  }

  /** A walk of the whole tree costs as much as the delivery, so a yell's audience is cached until the tree changes. */
  private audienceOf(author: TreeNode, tone: Tone): Audience {
    const { tree } = this;
    const isYell = tone === "yell" || (tone === "command" && author === tree.root && !author.benched);
    if (!isYell) return new Audience(tree.audience(author, tone));
    return (tree.everyone ??= new Audience(tree.audience(author, tone)));
  }

  private end(nodes: readonly TreeNode[]): void {
    for (const node of nodes) {
      this.leaving.add(node);
      this.publish(node);
    }
    this.busy(nodes.length);
    this.removals.begin(nodes);
  }

  private publish(node: TreeNode): void {
    if (node.key.home !== undefined) this.clientOf(node.key.home).publish(node);
  }

  /** The worker whose thread is to have these scripts, if it is not this one. Throws if they cannot go there. */
  private homeFor(parts: readonly Part[], pin: number | undefined): number | undefined {
    const { workers, mainThread, spread } = this.settings;
    const local = parts.filter(([script]) => typeof this.runtime.library.sourceOf(script) === "function");
    if (pin !== undefined) checkWorker(pin, workers);
    const worker =
      pin ?? (spread && parts.length > 0 && local.length === 0 ? (this.spreadCount++ % workers) + 1 : undefined);
    if (worker === undefined || (worker === 1 && mainThread)) return undefined;
    if (local.length > 0) {
      throw invalid(`a script for worker ${worker}`, "a module, since a thread has to import its code", local[0]![0]);
    }
    const problem = whyUnsendable(this.actor.system, parts);
    if (problem === undefined) return worker;
    const text = `the definition ${show(parts)} cannot cross to worker ${worker}: ${problem}`;
    throw new TroupeError("unserializable", text);
  }

  private clientOf(worker: number): WorkerClient {
    let client = this.clients.get(worker);
    if (client === undefined) this.clients.set(worker, (client = new WorkerClient(this, worker)));
    return client;
  }

  /** What is sent to an actor's ref is an action like any other. */
  private mail(node: TreeNode, message: unknown, sender: Sender): boolean {
    try {
      if (sender instanceof Call) return undelivered(node.actor, message, sender, "unhandled");
      this.director.submit(new Audience([node]), "send", [[...checkMessage(message)]]);
      return true;
    } catch (error) {
      return undelivered(node.actor, message, sender, (error as TroupeError).code === "full" ? "full" : "unhandled");
    }
  }

  private deadLetter(missing: Target, message: unknown): void {
    const text = `a message was not delivered: ${this.tree.missing(missing).message}`;
    this.actor.system.reporter.deadLetter(this.actor, message, "dead", text);
  }
}

/** The body of the core actor for an actor on a worker. It runs on the company's thread, so it survives the worker. */
function* proxyBody(actor: Actor, leave: () => Pending<void> | undefined): Generator<unknown, void, unknown> {
  try {
    yield new Receive(actor, () => false, Infinity);
  } finally {
    yield leave();
  }
}

function idsOf(nodes: readonly TreeNode[]): number[] {
  return nodes.map((node) => node.key.id);
}
