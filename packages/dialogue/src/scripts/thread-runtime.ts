import { Actor, beginExit, DOOMED, Handle, show, STOPPING, TroupeError, type Pending } from "#core";
import { Flusher, type Heartbeat } from "#threads";
import type { Operation } from "troupe";
import type { Key, CompanyApi, Target } from "../company/api.js";
import { ActorHandle, argumentsOf, keyOf, targetOf } from "../company/handle.js";
import type { Rules } from "../company/options.js";
import type { Stage } from "../types.js";
import { fanOut, type Delivery } from "./fan-out.js";
import type { Job } from "./job.js";
import { Library, partsOf } from "./library.js";
import type { ScriptHost } from "./script-host.js";

const NO_OPTIONS = {};

/** What one thread has of a company: handles on any of its actors, and the scripts of those that live here. */
export class ThreadRuntime {
  readonly library: Library;
  /** On a worker, what its watchdog reads to name an actor that is stuck. */
  readonly heartbeat: Heartbeat | undefined;
  /** By serial number. */
  readonly scriptHosts = new Map<number, ScriptHost>();
  /** The `chain` of the job whose code is running, and otherwise 0. So a handler that waits begins a new chain. */
  chain = 0;
  /** By id. */
  private readonly handles = new Map<number, ActorHandle>();
  private fanOutActor: Actor | undefined = undefined;

  readonly stage: Stage = {
    Actor: (given: unknown, parent: unknown = -1, worker?: number) =>
      typeof given === "number"
        ? this.handleOf(this.api.find(given))
        : this.create(given, targetOf("a parent", parent, this), worker),
    Director: (action, worker) => this.direct(action, worker),
  };

  constructor(
    /** The core actor that all others here end with. */
    readonly owner: Actor,
    readonly api: CompanyApi,
    readonly rules: Rules,
  ) {
    this.library = new Library(rules.scripts, rules.luaPath);
    this.heartbeat = owner.system.taps?.all.find((tap) => tap instanceof Flusher)?.heartbeat;
  }

  get closing(): boolean {
    return this.owner.status >= STOPPING;
  }

  nameOf(key: Key): string {
    return `${this.rules.path}/${key.id}`;
  }

  handleOf(key: Key): ActorHandle {
    const known = this.handles.get(key.id);
    if (known !== undefined && keyOf(known).serial === key.serial) return known;
    const handle = new ActorHandle(this, key);
    // A constructor may have removed its actor, and made a newer one with the same id.
    if (known === undefined || keyOf(known).serial < key.serial) this.handles.set(key.id, handle);
    return handle;
  }

  create(definition: unknown, parent: Target, worker: number | undefined): ActorHandle {
    return this.handleOf(this.api.create(partsOf(definition), parent, worker));
  }

  scriptHostOf(key: Key, method: string): ScriptHost {
    const scriptHost = this.scriptHosts.get(key.serial);
    if (scriptHost !== undefined && !scriptHost.presence.removed) return scriptHost;
    this.api.find(key);
    throw this.elsewhere(key, method);
  }

  /** The scripts of the actor that has this id now, if they are on this thread. */
  scriptHostById(id: number): ScriptHost | undefined {
    const handle = this.handles.get(id);
    const scriptHost = handle && this.scriptHosts.get(keyOf(handle).serial);
    return scriptHost?.presence.removed === false ? scriptHost : undefined;
  }

  elsewhere(key: Key, method: string): TroupeError {
    const actor = this.nameOf(key);
    const place = key.home === undefined ? "the company's thread" : `worker ${key.home}`;
    const text = `${actor} has its scripts on ${place}, and ${method} works only there; use async("${method}", …)`;
    return new TroupeError("invalid-argument", text, { actor });
  }

  /** Throws only if there is no room for the action. */
  direct(action: unknown, worker: number | undefined): void {
    try {
      if (!Array.isArray(action)) throw new TroupeError("invalid-argument", "an action is [id, method, ...args]");
      const [who, method, ...args] = action as unknown[];
      const target = targetOf("an action's first element", who, this);
      this.api.direct(target, method as string, argumentsOf(method, args, this), worker, this.chain);
    } catch (error) {
      if (error instanceof TroupeError && error.code === "full") throw error;
      this.report(this.owner, error, "the director refused an action");
    }
  }

  /** Gives a job to these recipients, after all earlier jobs, and then finishes the caller's share of it. */
  dispatch(job: Job, scriptHosts: readonly ScriptHost[]): void {
    if (scriptHosts.length === 0) return job.finish();
    if (this.fanOutActor === undefined) {
      this.fanOutActor = this.spawn(`${this.rules.path}/crier`, fanOut, true);
      this.fanOutActor.observe({ down: (reason) => beginExit(this.owner, reason, "signalled") });
    }
    this.fanOutActor.mailbox.accept([job, scriptHosts] satisfies Delivery, undefined);
  }

  report(about: Actor, error: unknown, what: string): void {
    about.system.reporter.failure("error", about, error, () => `${what}: ${show(error)}`);
  }

  /** Keeps the company from being idle until `work` is over. */
  track(work: Pending<unknown>): void {
    if (work.settled) return;
    this.api.busy(1);
    work.whenSettled(() => this.api.busy(-1));
  }

  /** An `internal` body runs to its first wait at once, so that its `finally` runs however soon it is killed. */
  spawn(name: string, body: (actor: Actor) => Iterable<unknown>, internal = false): Actor {
    const { owner } = this;
    const actor = new Actor(owner.system, NO_OPTIONS, name);
    actor.setRef(new Handle(actor));
    owner.system.admit(actor, owner.alive ? owner : undefined, actor.ref);
    const operation = body(actor) as Operation<unknown>;
    if (internal) actor.beginNow(operation);
    else actor.begin(operation);
    if (owner.status >= DOOMED) beginExit(actor, "shutdown", "signalled");
    return actor;
  }
}
