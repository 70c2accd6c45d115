import {
  Deferred,
  DOOMED,
  invalid,
  ReceiveAny,
  running,
  TroupeError,
  undelivered,
  type Actor,
  type Pending,
  type Sender,
} from "#core";
import type { Key } from "../company/api.js";
import type { ActorHandle } from "../company/handle.js";
import { LuaActor, LuaScript } from "../lua/actor.js";
import { allOf } from "./all-of.js";
import { Job, type PreparedMessage } from "./job.js";
import type { Part } from "./library.js";
import type { ScriptLoad } from "./script-load.js";
import { ScriptSlot } from "./script-slot.js";
import type { ThreadRuntime } from "./thread-runtime.js";

/** Whether an actor is benched or removed right now. */
export interface Presence {
  readonly benched: boolean;
  readonly removed: boolean;
  /** On a worker, keeps beyond the thread's death whether a script is meant to be loaded. */
  record?(script: number, loaded: boolean): void;
  recorded?(script: number): boolean | undefined;
}

/** An actor's scripts, and the core actor that they run as. It does one action at a time. */
export class ScriptHost {
  readonly actor: Actor;
  readonly handle: ActorHandle;
  readonly slots: readonly ScriptSlot[];
  /** What must be over before the next action begins. None of these fails. */
  private blockers: Set<Pending<void>> | undefined = undefined;
  /** The jobs that have gone to the mailbox, and have not begun. */
  private backlog = 0;
  private unloadedError: TroupeError | undefined = undefined;
  // Only actors that use them have these two.
  declare private luaActor: LuaActor | undefined;
  declare private lock: Deferred<void> | undefined;

  constructor(
    readonly runtime: ThreadRuntime,
    readonly key: Key,
    parts: readonly Part[],
    readonly presence: Presence,
    /** Called when the core actor begins to exit. The exit waits for the result. */
    private readonly leave: () => Pending<void> | undefined,
  ) {
    this.handle = runtime.handleOf(key);
    this.slots = parts.map((part, index) => new ScriptSlot(this, part, index + 1));
    this.actor = runtime.spawn(runtime.nameOf(key), (actor) => this.live(actor), true);
    runtime.scriptHosts.set(key.serial, this);
  }

  /** Its Lua state, which is made when a script first needs it. */
  get lua(): LuaActor {
    return (this.luaActor ??= new LuaActor(this));
  }

  /** False if it has scripts, and none is loaded. */
  get takesMessages(): boolean {
    const { slots } = this;
    return slots.length === 0 || slots[0]!.script !== undefined || slots.some((slot) => slot.script !== undefined);
  }

  /** While it is locked, its actions wait. */
  setLocked(locked: boolean): void {
    if (!locked) this.lock?.resolve();
    else if (this.lock?.settled !== false)
      this.waitFor((this.lock = new Deferred(this.actor.system.host, "an unlock")));
  }

  /** An actor that is free does the job in the caller's turn. Only one that is busy needs its mailbox. */
  accept(job: Job): void {
    const { actor } = this;
    if (actor.status >= DOOMED) return void undelivered(actor, job.contents, undefined, "dead");
    if (this.backlog > 0 || this.blockers !== undefined) {
      this.backlog++;
      job.share();
      actor.mailbox.accept(job, undefined);
      return;
    }
    const outer = running.actor;
    running.actor = actor;
    this.runtime.heartbeat?.runsSibling(this.key.id);
    const rest = actor.owner === undefined ? this.perform(job) : this.performOwned(job);
    running.actor = outer;
    if (rest !== undefined) this.finishAfter(rest, job);
  }

  /** Reads each object that `accept` will, to bring it into the processor's cache. */
  touch(): number {
    const script = this.slots[0]?.script;
    return this.actor.status + this.backlog + (this.presence.benched ? 1 : 0) + (typeof script === "object" ? 1 : 0);
  }

  /**
   * The automatic first load, or after a worker's death the load of what it had loaded. It has no caller to throw to,
   * so its errors are logged.
   */
  begin(): void {
    const { heartbeat } = this.runtime;
    heartbeat?.resuming(this.actor);
    for (const slot of this.slots) {
      if (slot.tried) continue;
      const wasLoaded = this.presence.recorded?.(slot.number);
      slot.tried = wasLoaded !== undefined;
      try {
        if (wasLoaded ?? !this.runtime.rules.manualLoad) slot.load();
      } catch (error) {
        slot.report(error);
      }
    }
    if (running.actor === undefined) heartbeat?.suspended();
  }

  load(which: number | "all" | undefined): void {
    const slots = which === undefined || which === "all" ? this.slots : [this.slotAt(which)];
    const errors: unknown[] = [];
    for (const slot of slots) {
      try {
        if (which !== undefined || !slot.tried) slot.load();
      } catch (error) {
        if (errors.push(error) > 1) slot.report(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  unload(): void {
    for (const slot of this.slots.toReversed()) slot.unload();
  }

  /** Unloads for good. Gives what is still ending, if anything is. */
  close(): Pending<void> | undefined {
    this.runtime.scriptHosts.delete(this.key.serial);
    this.unload();
    if (this.luaActor !== undefined) {
      this.luaActor.close();
      this.luaActor = undefined;
    }
    return allOf(this.slots.map((slot) => slot.ending));
  }

  /** What a Lua script gives is tagged. */
  probe(script: number, field: string): unknown {
    const slot = this.slotAt(script);
    if (slot.script === undefined) throw this.unloaded(`${slot.label} is not loaded`, `load(${script})`);
    return slot.script instanceof LuaScript ? slot.script.probe(field) : slot.script[field];
  }

  /** A direct send, which bypasses the director. Later actions wait for its asynchronous part. */
  send(message: PreparedMessage): Pending<void> | undefined {
    const rest = this.owning(() => this.deliver(message, false));
    if (rest !== undefined) this.blockOn(this.logged(rest));
    return rest;
  }

  blockOn(work: Pending<void>): void {
    this.waitFor(work);
    this.runtime.track(work);
  }

  private waitFor(work: Pending<void>): void {
    const blockers = (this.blockers ??= new Set()).add(work);
    work.whenSettled(() => {
      blockers.delete(work);
      if (blockers.size === 0) this.blockers = undefined;
    });
  }

  private finishAfter(rest: Pending<void>, job: Job): void {
    job.share();
    this.waitFor(rest);
    rest.whenSettled(() => job.finish());
  }

  private *live(actor: Actor): Generator<unknown, void, unknown> {
    const receive = new ReceiveAny(actor);
    let job: Job | undefined;
    try {
      for (;;) {
        const mail = yield receive;
        if (!(mail instanceof Job)) {
          this.handle.async("send", mail);
          continue;
        }
        job = mail;
        while (this.blockers !== undefined) for (const work of this.blockers) yield work;
        const rest = this.perform(job);
        if (rest !== undefined) this.finishAfter(rest, job);
        job = undefined;
        this.backlog--;
        mail.finish();
      }
    } finally {
      const ended = this.leave();
      const drop = (mail: unknown, sender?: Sender): void => {
        undelivered(actor, mail instanceof Job ? mail.contents : mail, sender, "dead");
        if (mail instanceof Job) mail.finish();
      };
      if (job !== undefined) drop(job);
      actor.mailbox.drain(drop, () => {});
      if (ended !== undefined) yield ended;
    }
  }

  /** Under `contain`, the timers and promises of a script belong to its actor, on whatever stack it runs. */
  owning<T>(run: () => T): T {
    const { owner } = this.actor;
    return owner === undefined ? run() : owner.scope.runInAsyncScope(run);
  }

  /** Apart from `accept`, which would otherwise allocate for this closure at every call. */
  private performOwned(job: Job): Pending<void> | undefined {
    return this.owning(() => this.perform(job));
  }

  private perform(job: Job): Pending<void> | undefined {
    if (this.presence.removed) return void undelivered(this.actor, job.contents, undefined, "dead");
    this.runtime.chain = job.chain;
    try {
      if (job.message !== undefined) {
        const rest = this.deliver(job.message, true);
        return rest && this.logged(rest);
      }
      if (job.method === "remove") this.runtime.api.remove(this.key);
      else Reflect.apply(Reflect.get(this.handle, job.method) as () => void, this.handle, job.args);
    } catch (error) {
      this.runtime.report(this.actor, error, `${job.message?.name ?? job.method} failed in ${this.actor.name}`);
    } finally {
      this.runtime.chain = 0;
    }
    return undefined;
  }

  private deliver(message: PreparedMessage, isAction: boolean): Pending<void> | undefined {
    if (this.presence.benched) return undefined;
    if (this.takesMessages) return this.runHandlers(message, 0);
    // Every yell meets this actor again, and an error is costly to make.
    const error =
      (isAction && this.unloadedError) || this.unloaded(`${this.actor.name} has no script loaded`, 'load("all")');
    if (!isAction) throw error;
    this.runtime.report(this.actor, (this.unloadedError = error), "a message was not handled");
    return undefined;
  }

  private runHandlers(message: PreparedMessage, from: number): Pending<void> | undefined {
    const { slots } = this;
    for (let i = from; i < slots.length && !this.presence.removed; i++) {
      const { script, current: load } = slots[i]!;
      if (script === undefined) continue;
      try {
        if (script instanceof LuaScript) {
          script.handle(message);
          continue;
        }
        const handler = message.name === undefined ? undefined : script[message.name];
        if (typeof handler !== "function") continue;
        const result: unknown = handler.apply(script, message.args);
        const rest = typeof result === "object" ? load!.follow(result) : undefined;
        if (rest !== undefined) return this.resumeAfter(rest, load!, message, i + 1);
      } catch (error) {
        load!.fail(error);
        throw error;
      }
    }
    return undefined;
  }

  /** The later scripts hear the message once this handler has finished. */
  private resumeAfter(
    handler: Pending<unknown>,
    load: ScriptLoad,
    message: PreparedMessage,
    next: number,
  ): Pending<void> {
    const all = new Deferred<void>(this.actor.system.host, `a handler of ${message.name}`);
    handler.whenSettled(() => {
      try {
        // A handler that fails after its script was unloaded has most likely been aborted, so its error is ignored.
        if (handler.failed && load.fail(handler.outcome)) throw handler.outcome;
        const rest = this.runHandlers(message, next);
        if (rest === undefined) all.resolve();
        else rest.whenSettled(() => (rest.failed ? all.reject(rest.outcome) : all.resolve()));
      } catch (error) {
        all.reject(error);
      }
    });
    return all;
  }

  /** Ends with `rest`, whose failure it logs, or with this actor. */
  private logged(rest: Pending<void>): Pending<void> {
    const { actor } = this;
    const over = new Deferred<void>(actor.system.host, rest.description);
    const finalizer = { release: () => void over.resolve() };
    actor.addFinalizer(finalizer);
    rest.whenSettled(() => {
      if (rest.failed) this.runtime.report(actor, rest.outcome, `${rest.description} failed in ${actor.name}`);
      actor.removeFinalizer(finalizer);
      over.resolve();
    });
    return over;
  }

  private slotAt(script: unknown): ScriptSlot {
    const slot = typeof script === "number" ? this.slots[script - 1] : undefined;
    if (slot !== undefined) return slot;
    const { length } = this.slots;
    const expected = length === 0 ? "one that it has, and it has none" : `a number from 1 to ${length}`;
    throw invalid(`a script of ${this.actor.name}`, expected, script);
  }

  private unloaded(problem: string, fix: string): TroupeError {
    return new TroupeError("unhandled", `${problem}; call ${fix}`, { actor: this.actor.name });
  }
}
