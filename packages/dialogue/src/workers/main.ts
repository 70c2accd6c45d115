// What runs on each of a company's workers.
import { actorOf, targetOf, Deferred, beginExit, fromPromise, type Actor, type Pending } from "#core";
import { requestBlocking } from "#threads";
import type { ChildSpec, Operation, Ref, Self } from "troupe";
import { actor } from "troupe/behaviors";
import { Job } from "../scripts/job.js";
import type { Part } from "../scripts/library.js";
import type { Key, CompanyApi } from "../company/api.js";
import { ScriptHost } from "../scripts/script-host.js";
import { FlagPresence, type WorkerSetup, type Flag, type Report, type Ticketed } from "./protocol.js";
import { ThreadRuntime } from "../scripts/thread-runtime.js";

export function workerMain(briefing: WorkerSetup): ChildSpec<Ref<Ticketed>> {
  return actor(function* (self: Self<Ticketed>) {
    yield* new WorkerMain(actorOf(self), briefing).run(self);
  });
}

class WorkerMain {
  private readonly venue: ThreadRuntime;

  constructor(
    private readonly actor: Actor,
    private readonly briefing: WorkerSetup,
  ) {
    this.venue = new ThreadRuntime(actor, this.createOffice(), briefing.rules);
    // Orders are taken as they arrive, even while a script is blocked on the company. So none may run a script.
    actor.addInterceptor((order) => (this.obey(order as Ticketed), true));
  }

  *run(self: Self<Ticketed>): Operation<void> {
    yield* fromPromise(this.actor.system.host, this.venue.library.prepare());
    this.tell(["hello", self.ref]);
    yield* self.receive(() => false);
  }

  private obey([ticket, ...order]: Ticketed): void {
    const done = (): void => this.tell(["done", ticket]);
    const { performers } = this.venue;
    if (order[0] === "hire") return this.hire(order[1], order[2], order[3], order[4]).whenSettled(done);
    if (order[0] === "dismiss") {
      const actor = performers.get(order[1])?.actor;
      if (actor === undefined) return done();
      actor.observe({ down: done });
      return beginExit(actor, "normal", "signalled");
    }
    const job = new Job(order[2], order[3], order[4], done);
    const present = order[1].map((serial) => performers.get(serial)).filter((performer) => performer !== undefined);
    this.venue.handOut(job, present);
  }

  private hire(key: Key, parts: readonly Part[], flag: Flag, again: boolean): Pending<void> {
    const { venue } = this;
    const presence = new FlagPresence(flag);
    const performer: ScriptHost = new ScriptHost(venue, key, parts, presence, () => {
      if (!presence.removed && !venue.closing) venue.office.remove(key);
      return performer.close();
    });
    const loaded = new Deferred<void>(this.actor.system.host, "its scripts to load");
    performer.hold(loaded);
    void venue.library
      .prepare(parts.map(([script]) => script))
      // The load meets the same failure, and reports it.
      .catch(() => {})
      .then(() => {
        if (again || !venue.rules.manualLoad) performer.begin(again);
        loaded.resolve();
      });
    return loaded;
  }

  private createOffice(): CompanyApi {
    const { liaison, bell, rules } = this.briefing;
    const ask =
      <K extends keyof CompanyApi>(method: K) =>
      (...args: Parameters<CompanyApi[K]>) =>
        requestBlocking(liaison, ["ask", method, args], bell) as ReturnType<CompanyApi[K]>;
    return {
      create: (...args) => {
        const key = ask("create")(...args);
        // An actor for this thread has arrived before the answer, and can be sent to at once.
        if (!rules.manualLoad) this.venue.performers.get(key.serial)?.begin();
        return key;
      },
      find: ask("find"),
      parent: ask("parent"),
      children: ask("children"),
      audience: ask("audience"),
      ref: ask("ref"),
      bench: ask("bench"),
      join: ask("join"),
      remove: ask("remove"),
      speak: ask("speak"),
      direct: ask("direct"),
      giveUp: ask("giveUp"),
      busy: (change) => this.tell(["busy", change]),
    };
  }

  /** Not by `send`, which drops what a dying actor says. */
  private tell(report: Report): void {
    targetOf(this.briefing.liaison).deliver(report, undefined);
  }
}
