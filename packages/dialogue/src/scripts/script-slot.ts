import { backoffDelay, backoffResets, asOperation, RestartWindow } from "#behaviors";
import { Deferred, invalid, show, type Pending } from "#core";
import type { Reload } from "../company/options.js";
import { LuaScript } from "../lua/actor.js";
import { isLuaSource } from "../lua/modules.js";
import { untag } from "../lua/value.js";
import { allOf } from "./all-of.js";
import { titleOf, type Part } from "./library.js";
import type { ScriptHost } from "./script-host.js";
import { Context, ScriptLoad } from "./script-load.js";

/** One script of one actor, through all its loads and failures. */
export class ScriptSlot {
  /** The object with the handlers, while it is loaded. */
  script: Record<string, unknown> | LuaScript | undefined = undefined;
  /** The present load, from before its constructor runs. */
  current: ScriptLoad | undefined = undefined;
  tried = false;
  /** What earlier loads started, until it has ended. */
  ending: Pending<void> | undefined = undefined;
  private failures: Failures | undefined = undefined;

  constructor(
    readonly scriptHost: ScriptHost,
    private readonly part: Part,
    readonly number: number,
  ) {}

  get name(): string {
    return `${this.scriptHost.actor.name}/${this.number}`;
  }

  get label(): string {
    return `script ${this.number} (${titleOf(this.part[0])}) of ${this.scriptHost.actor.name}`;
  }

  /** Throws what its constructor throws. */
  load(): void {
    const { presence, actor } = this.scriptHost;
    this.unload();
    if (presence.removed || this.current !== undefined) return;
    const current = (this.current = new ScriptLoad(this, this.tried));
    this.tried = true;
    presence.record?.(this.number, true);
    try {
      const script = this.scriptHost.owning(() => this.make(current));
      if (this.current === current) this.script = script;
      else if (script instanceof LuaScript) script.release();
      if (this.failures !== undefined) this.failures.loadedAt = actor.system.host.now();
    } catch (error) {
      current.fail(error);
      throw error;
    }
  }

  unload(): void {
    const { current, script } = this;
    this.failures?.delay?.resolve();
    if (this.tried) this.scriptHost.presence.record?.(this.number, false);
    if (current === undefined) return;
    this.current = this.script = undefined;
    if (script instanceof LuaScript) script.release();
    const ending = current.end();
    if (ending === undefined) return;
    this.ending = allOf([this.ending, ending]);
    this.scriptHost.runtime.track(ending);
  }

  /** The present load has failed. */
  fail(reason: unknown): void {
    const { runtime, actor, presence } = this.scriptHost;
    const wasLoaded = this.script !== undefined;
    this.unload();
    actor.system.reporter.emit({ type: "handler-crash", ref: actor.ref, id: String(this.number), reason });
    const { reload } = runtime.rules;
    if (reload !== undefined && !presence.removed && !runtime.closing) this.reload(reload, reason, wasLoaded);
  }

  report(error: unknown): void {
    this.scriptHost.runtime.report(this.scriptHost.actor, error, `${this.label} could not be loaded`);
  }

  private make(load: ScriptLoad): Record<string, unknown> | LuaScript {
    const { runtime, actor } = this.scriptHost;
    const [name, ...args] = this.part;
    const source = runtime.library.sourceOf(name);
    if (isLuaSource(source)) return this.scriptHost.lua.load(source as string, args);
    const maker = runtime.library.makerOf(name);
    const given = [new Context(load), ...args.map(untag)];
    // With `new`, a factory that is a plain function still gives the object that it returns.
    const isConstructor = (maker.prototype as object | undefined)?.constructor === maker;
    const script: unknown = isConstructor ? Reflect.construct(maker, given) : maker(...given);
    if (typeof script !== "object" || script === null || asOperation(actor, script) !== undefined) {
      throw invalid(`what ${this.label} returns`, "an object, at once (begin slow work with spawn)", script);
    }
    return script as Record<string, unknown>;
  }

  private reload({ restartLimit, backoff }: Reload, reason: unknown, wasLoaded: boolean): void {
    const { runtime, actor, key } = this.scriptHost;
    const { host, reporter } = actor.system;
    const failures = (this.failures ??= { window: new RestartWindow(restartLimit), streak: 0 });
    const { window, loadedAt } = failures;
    if (!window.admits(host.now())) {
      const limit = `its restartLimit is ${window.max} in ${window.within} ms`;
      return runtime.api.giveUp(key, reason, `${this.label} failed with ${show(reason)}: ${limit}`);
    }
    if (backoff && loadedAt !== undefined && backoffResets(backoff, host.now() - loadedAt)) failures.streak = 0;
    failures.loadedAt = undefined;
    const ms = backoff === undefined ? 0 : backoffDelay(backoff, failures.streak++, host.random());
    reporter.emit({ type: "restart", ref: actor.ref, reason, delay: ms });
    // A constructor that fails is tried again from a timer, or it could do so for ever on one stack.
    if (ms === 0 && wasLoaded) return this.retry();
    this.scriptHost.presence.record?.(this.number, true);
    const delay = new Deferred<void>(host, `${this.label} to be reloaded`);
    const timer = host.timers.after(ms, () => {
      // The wait ends only after the try, so that the company is not idle in between.
      failures.delay = undefined;
      this.retry();
      delay.resolve();
    });
    delay.whenSettled(() => host.timers.cancel(timer));
    this.scriptHost.blockOn((failures.delay = delay));
  }

  private retry(): void {
    try {
      this.load();
    } catch (error) {
      this.report(error);
    }
  }
}

interface Failures {
  readonly window: RestartWindow;
  /** Reloads since the backoff was last reset. */
  streak: number;
  loadedAt?: number | undefined;
  /** The wait for the next reload. Settling it cancels the reload. */
  delay?: Deferred<void> | undefined;
}
