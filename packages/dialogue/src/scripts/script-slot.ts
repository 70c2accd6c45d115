import { backoffDelay, backoffResets, asOperation, RestartWindow } from "#behaviors";
import { Deferred, invalid, show, type Pending } from "#core";
import { allOf } from "./all-of.js";
import { titleOf, type Part } from "./library.js";
import type { Reload } from "../company/options.js";
import type { ScriptHost } from "./script-host.js";
import { Context, ScriptLoad } from "./script-load.js";

/** One script of one actor, through all its loads and failures. */
export class ScriptSlot {
  /** The object with the handlers, while it is loaded. */
  script: Record<string, unknown> | undefined = undefined;
  /** The present load, from before its constructor runs. */
  take: ScriptLoad | undefined = undefined;
  tried = false;
  /** What earlier loads started, until it has ended. */
  ending: Pending<void> | undefined = undefined;
  private failures: Failures | undefined = undefined;

  constructor(
    readonly performer: ScriptHost,
    private readonly part: Part,
    private readonly number: number,
  ) {}

  get name(): string {
    return `${this.performer.actor.name}/${this.number}`;
  }

  get label(): string {
    return `script ${this.number} (${titleOf(this.part[0])}) of ${this.performer.actor.name}`;
  }

  /** Throws what its constructor throws. */
  load(reloaded = this.tried): void {
    const { venue, presence, actor } = this.performer;
    this.unload();
    if (presence.removed || this.take !== undefined) return;
    const take = (this.take = new ScriptLoad(this, reloaded));
    const [source, ...args] = this.part;
    this.tried = true;
    try {
      const maker = venue.library.makerOf(source);
      const given = [new Context(take), ...args];
      // With `new`, a factory that is a plain function still gives the object that it returns.
      const isConstructor = (maker.prototype as object | undefined)?.constructor === maker;
      const script: unknown = isConstructor ? Reflect.construct(maker, given) : maker(...given);
      if (typeof script !== "object" || script === null || asOperation(actor, script) !== undefined) {
        throw invalid(`what ${this.label} returns`, "an object, at once (begin slow work with spawn)", script);
      }
      if (this.take === take) this.script = script as Record<string, unknown>;
      if (this.failures !== undefined) this.failures.loadedAt = actor.system.host.now();
    } catch (error) {
      take.fail(error);
      throw error;
    }
  }

  unload(): void {
    const { take } = this;
    this.failures?.delay?.resolve();
    if (take === undefined) return;
    this.take = this.script = undefined;
    const ending = take.end();
    if (ending === undefined) return;
    this.ending = allOf([this.ending, ending]);
    this.performer.venue.track(ending);
  }

  /** The present load has failed. */
  fail(reason: unknown): void {
    const { venue, actor, presence } = this.performer;
    const wasLoaded = this.script !== undefined;
    this.unload();
    actor.system.reporter.emit({ type: "handler-crash", ref: actor.ref, id: String(this.number), reason });
    const { reload } = venue.rules;
    if (reload !== undefined && !presence.removed && !venue.closing) this.reload(reload, reason, wasLoaded);
  }

  report(error: unknown): void {
    this.performer.venue.report(this.performer.actor, error, `${this.label} could not be loaded`);
  }

  private reload({ restartLimit, backoff }: Reload, reason: unknown, wasLoaded: boolean): void {
    const { venue, actor, key } = this.performer;
    const { host, reporter } = actor.system;
    const failures = (this.failures ??= { window: new RestartWindow(restartLimit), streak: 0 });
    const { window, loadedAt } = failures;
    if (!window.admits(host.now())) {
      const limit = `its restartLimit is ${window.max} in ${window.within} ms`;
      return venue.office.giveUp(key, reason, `${this.label} failed with ${show(reason)}: ${limit}`);
    }
    if (backoff && loadedAt !== undefined && backoffResets(backoff, host.now() - loadedAt)) failures.streak = 0;
    failures.loadedAt = undefined;
    const ms = backoff === undefined ? 0 : backoffDelay(backoff, failures.streak++, host.random());
    reporter.emit({ type: "restart", ref: actor.ref, reason, delay: ms });
    // A constructor that fails is tried again from a timer, or it could do so for ever on one stack.
    if (ms === 0 && wasLoaded) return this.retry();
    const delay = new Deferred<void>(host, `${this.label} to be reloaded`);
    const timer = host.timers.after(ms, () => {
      // The wait ends only after the try, so that the company is not idle in between.
      failures.delay = undefined;
      this.retry();
      delay.resolve();
    });
    delay.whenSettled(() => host.timers.cancel(timer));
    this.performer.hold((failures.delay = delay));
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
  /** The wait for the next reload. Settling it calls that off. */
  delay?: Deferred<void> | undefined;
}
