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
import { allOf } from "./all-of.js";
import type { ActorHandle } from "../company/handle.js";
import { Job, type PreparedMessage } from "./job.js";
import type { Part } from "./library.js";
import type { Key } from "../company/api.js";
import { ScriptSlot } from "./script-slot.js";
import type { ScriptLoad } from "./script-load.js";
import type { ThreadRuntime } from "./thread-runtime.js";

/** Where an actor stands in its company at this very moment. */
export interface Presence {
  readonly benched: boolean;
  readonly removed: boolean;
}

/** An actor's scripts, and the core actor that they run as. It does one action at a time. */
export class ScriptHost {
  readonly actor: Actor;
  readonly handle: ActorHandle;
  private readonly roles: readonly ScriptSlot[];
  /** What must be over before the next action begins. None of these fails. */
  private holds: Set<Pending<void>> | undefined = undefined;
  /** The jobs that have gone to the mailbox, and have not begun. */
  private backlog = 0;
  private silence: TroupeError | undefined = undefined;

  constructor(
    readonly venue: ThreadRuntime,
    readonly key: Key,
    parts: readonly Part[],
    readonly presence: Presence,
    /** Is called as the core actor dies, which lasts until the result is settled. */
    private readonly leave: () => Pending<void> | undefined,
  ) {
    this.handle = venue.handleOf(key);
    this.roles = parts.map((part, index) => new ScriptSlot(this, part, index + 1));
    this.actor = venue.spawn(venue.nameOf(key), (actor) => this.live(actor), true);
    venue.performers.set(key.serial, this);
  }

  /** An actor that is free does the job in the caller's turn. Only one that is busy needs its mailbox. */
  take(job: Job): void {
    const { actor } = this;
    if (actor.status >= DOOMED) return void undelivered(actor, job.contents, undefined, "dead");
    if (this.backlog > 0 || this.holds !== undefined) {
      this.backlog++;
      job.share();
      actor.mailbox.accept(job, undefined);
      return;
    }
    const outer = running.actor;
    running.actor = actor;
    const rest = this.perform(job);
    running.actor = outer;
    if (rest !== undefined) this.finishAfter(rest, job);
  }

  /** Reads each object that `take` will. */
  touch(): number {
    const script = this.roles[0]?.script;
    return this.actor.status + this.backlog + (this.presence.benched ? 1 : 0) + (typeof script === "object" ? 1 : 0);
  }

  /** The load that nobody has called for, and whose errors are therefore logged. */
  begin(reloaded = false): void {
    for (const role of this.roles) {
      if (role.tried) continue;
      try {
        role.load(reloaded);
      } catch (error) {
        role.report(error);
      }
    }
  }

  load(which: number | "all" | undefined): void {
    const roles = which === undefined || which === "all" ? this.roles : [this.roleAt(which)];
    const errors: unknown[] = [];
    for (const role of roles) {
      try {
        if (which !== undefined || !role.tried) role.load();
      } catch (error) {
        if (errors.push(error) > 1) role.report(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  unload(): void {
    for (const role of this.roles.toReversed()) role.unload();
  }

  /** Unloads for good. Gives what is still ending, if anything is. */
  close(): Pending<void> | undefined {
    this.venue.performers.delete(this.key.serial);
    this.unload();
    return allOf(this.roles.map((role) => role.ending));
  }

  probe(script: number, field: string): unknown {
    const role = this.roleAt(script);
    if (role.script === undefined) throw this.unloaded(`${role.label} is not loaded`, `load(${script})`);
    return role.script[field];
  }

  /** A send that is no action. Actions wait for the part of it that is asynchronous. */
  send(line: PreparedMessage): Pending<void> | undefined {
    const rest = this.hear(line, false);
    if (rest !== undefined) this.hold(this.logged(rest));
    return rest;
  }

  hold(work: Pending<void>): void {
    this.waitFor(work);
    this.venue.track(work);
  }

  private waitFor(work: Pending<void>): void {
    const holds = (this.holds ??= new Set()).add(work);
    work.whenSettled(() => {
      holds.delete(work);
      if (holds.size === 0) this.holds = undefined;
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
        while (this.holds !== undefined) for (const work of this.holds) yield work;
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

  private perform(job: Job): Pending<void> | undefined {
    if (this.presence.removed) return void undelivered(this.actor, job.contents, undefined, "dead");
    this.venue.chain = job.chain;
    try {
      if (job.line !== undefined) {
        const rest = this.hear(job.line, true);
        return rest && this.logged(rest);
      }
      if (job.method === "remove") this.venue.office.remove(this.key);
      else Reflect.apply(Reflect.get(this.handle, job.method) as () => void, this.handle, job.args);
    } catch (error) {
      this.venue.report(this.actor, error, `${job.line?.name ?? job.method} failed in ${this.actor.name}`);
    } finally {
      this.venue.chain = 0;
    }
    return undefined;
  }

  private hear(line: PreparedMessage, isAction: boolean): Pending<void> | undefined {
    const { roles } = this;
    if (this.presence.benched) return undefined;
    if (roles.length === 0 || roles[0]!.script !== undefined || roles.some((role) => role.script !== undefined)) {
      return this.runHandlers(line, 0);
    }
    // Every yell meets this actor again, and an error is costly to make.
    const error = (isAction && this.silence) || this.unloaded(`${this.actor.name} has no script loaded`, 'load("all")');
    if (!isAction) throw error;
    this.venue.report(this.actor, (this.silence = error), "a message was not handled");
    return undefined;
  }

  private runHandlers(line: PreparedMessage, from: number): Pending<void> | undefined {
    const { roles } = this;
    if (line.name === undefined) return undefined;
    for (let i = from; i < roles.length && !this.presence.removed; i++) {
      const { script, take } = roles[i]!;
      if (script === undefined) continue;
      try {
        const handler = script[line.name];
        if (typeof handler !== "function") continue;
        const result: unknown = handler.apply(script, line.args);
        const rest = typeof result === "object" ? take!.follow(result) : undefined;
        if (rest !== undefined) return this.resumeAfter(rest, take!, line, i + 1);
      } catch (error) {
        take!.fail(error);
        throw error;
      }
    }
    return undefined;
  }

  /** The later scripts hear the message once this handler has finished. */
  private resumeAfter(handler: Pending<unknown>, take: ScriptLoad, line: PreparedMessage, next: number): Pending<void> {
    const all = new Deferred<void>(this.actor.system.host, `a handler of ${line.name}`);
    handler.whenSettled(() => {
      try {
        // A handler that fails after its script was unloaded has most likely been aborted, and is past caring.
        if (handler.failed && take.fail(handler.outcome)) throw handler.outcome;
        const rest = this.runHandlers(line, next);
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
    const holding = { release: () => void over.resolve() };
    actor.addFinalizer(holding);
    rest.whenSettled(() => {
      if (rest.failed) this.venue.report(actor, rest.outcome, `${rest.description} failed in ${actor.name}`);
      actor.removeFinalizer(holding);
      over.resolve();
    });
    return over;
  }

  private roleAt(script: unknown): ScriptSlot {
    const role = typeof script === "number" ? this.roles[script - 1] : undefined;
    if (role !== undefined) return role;
    const { length } = this.roles;
    const expected = length === 0 ? "one that it has, and it has none" : `a number from 1 to ${length}`;
    throw invalid(`a script of ${this.actor.name}`, expected, script);
  }

  private unloaded(problem: string, fix: string): TroupeError {
    return new TroupeError("unhandled", `${problem}; call ${fix}`, { actor: this.actor.name });
  }
}
