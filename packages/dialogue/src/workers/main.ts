// What runs on each of a company's workers.
import { actorOf, targetOf, Deferred, beginExit, fromPromise, type Actor, type Pending } from "#core";
import { requestBlocking } from "#threads";
import type { ChildSpec, Operation, Ref, Self } from "troupe";
import { actor } from "troupe/behaviors";
import type { Key, CompanyApi } from "../company/api.js";
import { Job } from "../scripts/job.js";
import type { Part } from "../scripts/library.js";
import { ScriptHost } from "../scripts/script-host.js";
import { ThreadRuntime } from "../scripts/thread-runtime.js";
import { FlagPresence, type WorkerSetup, type Flag, type Report, type NumberedCommand } from "./protocol.js";

export function workerMain(setup: WorkerSetup): ChildSpec<Ref<NumberedCommand>> {
  return actor(function* (self: Self<NumberedCommand>) {
    yield* new WorkerMain(actorOf(self), setup).run(self);
  });
}

class WorkerMain {
  private readonly runtime: ThreadRuntime;

  constructor(
    private readonly actor: Actor,
    private readonly setup: WorkerSetup,
  ) {
    this.runtime = new ThreadRuntime(actor, this.createApi(), setup.rules);
    // Commands are executed as they arrive, even while a script is blocked on the company. So none may run a script.
    actor.addInterceptor((command) => (this.execute(command as NumberedCommand), true));
  }

  *run(self: Self<NumberedCommand>): Operation<void> {
    yield* fromPromise(this.actor.system.host, this.runtime.library.prepare());
    this.tell(["hello", self.ref]);
    yield* self.receive(() => false);
  }

  private execute([commandId, ...command]: NumberedCommand): void {
    const done = (): void => this.tell(["done", commandId]);
    const { scriptHosts } = this.runtime;
    if (command[0] === "add") return this.addActor(command[1], command[2], command[3]).whenSettled(done);
    if (command[0] === "lock") {
      scriptHosts.get(command[1])?.setLocked(command[2]);
      return done();
    }
    if (command[0] === "remove") {
      const actor = scriptHosts.get(command[1])?.actor;
      if (actor === undefined) return done();
      actor.observe({ down: done });
      return beginExit(actor, "normal", "signalled");
    }
    const job = new Job(command[2], command[3], command[4], done);
    const present = command[1]
      .map((serial) => scriptHosts.get(serial))
      .filter((scriptHost) => scriptHost !== undefined);
    this.runtime.dispatch(job, present);
  }

  private addActor(key: Key, parts: readonly Part[], flag: Flag): Pending<void> {
    const { runtime } = this;
    const presence = new FlagPresence(flag);
    const scriptHost: ScriptHost = new ScriptHost(runtime, key, parts, presence, () => {
      if (!presence.removed && !runtime.closing) runtime.api.remove(key);
      return scriptHost.close();
    });
    const loaded = new Deferred<void>(this.actor.system.host, "its scripts to load");
    scriptHost.blockOn(loaded);
    void runtime.library
      .prepare(parts.map(([script]) => script))
      // The load meets the same failure, and reports it.
      .catch(() => {})
      .then(() => {
        scriptHost.begin();
        loaded.resolve();
      });
    return loaded;
  }

  private createApi(): CompanyApi {
    const { client, bell } = this.setup;
    const ask =
      <K extends keyof CompanyApi>(method: K) =>
      (...args: Parameters<CompanyApi[K]>) =>
        requestBlocking(client, ["ask", method, args], bell) as ReturnType<CompanyApi[K]>;
    return {
      create: (...args) => {
        const key = ask("create")(...args);
        // An actor for this thread has arrived before the answer, and can be sent to at once.
        this.runtime.scriptHosts.get(key.serial)?.begin();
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
      callFromLua: ask("callFromLua"),
      giveUp: ask("giveUp"),
      busy: (change) => this.tell(["busy", change]),
    };
  }

  /** Delivers directly, because `send` drops the messages of an actor that is exiting. */
  private tell(report: Report): void {
    targetOf(this.setup.client).deliver(report, undefined);
  }
}
