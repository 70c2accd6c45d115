import { Call, DOOMED, Receive, type Finalizer } from "#core";
import { TroupeError, type Operation } from "troupe";
import type { Behavior } from "../loop/behavior.js";
import type { EntityRouter } from "./router.js";
import { conflict, type Storage } from "./storage.js";

/**
 * Makes one instance durable. Every answer that it gives is held until the store has what `save` gave after that answer.
 * So is a call that it forwards. A held call is still owed, so it fails if the instance dies.
 */
export class DurableInstance implements Finalizer {
  /** What the store has; or, until a first change, what `init` has made of that. */
  private written: string | undefined = undefined;
  private answers: (() => void)[] = [];

  constructor(
    private readonly behavior: Behavior,
    private readonly storage: Storage,
    private readonly router: EntityRouter,
    private readonly entity: { readonly key: string; readonly name: string },
    private revision: number,
  ) {
    behavior.afterTurn = () => this.commit();
    behavior.actor.addFinalizer(this);
    behavior.actor.addInterceptor((_, sender) => {
      if (sender instanceof Call) sender.gate = this.gate;
      return undefined;
    });
  }

  /** Nothing is written after `terminate`, so the answers that it gave leave only if they rest on what is stored. */
  release(): void {
    if (this.answers.length > 0 && this.isStored() && !this.router.leaseRanOut?.()) {
      for (const give of this.answers) give();
    }
    this.answers = [];
  }

  private readonly gate = (call: Call, give: () => void): boolean => {
    const { behavior } = this;
    const { actor } = behavior;
    // A call that was forwarded is another actor's to answer.
    if (call !== actor.sender && call.deferredBy !== actor) return false;
    // An answer from outside any callback needs a turn to follow it.
    if (this.answers.push(give) === 1 && actor.wait instanceof Receive) behavior.runBetweenMessages(() => {});
    return true;
  };

  private *commit(): Operation<void> {
    const { behavior, storage, entity } = this;
    do {
      const { answers } = this;
      this.answers = [];
      const text = storage.textOf(entity, behavior.state, this.written);
      if (text !== (this.written ??= text)) {
        const revision = yield* storage.write(entity, text, this.revision);
        // A user's store may report a conflict by null, false or 0, none of which is a revision.
        if (!revision) throw conflict(entity.name);
        this.revision = revision;
        this.written = text;
      } else if (answers.length > 0 && this.router.leaseRanOut?.()) {
        // With no write, no revision shows whether another node has changed the data.
        const why = `${entity.name} may have moved to another node, since this one's lease has run out`;
        throw new TroupeError("conflict", why, { actor: entity.name });
      }
      for (const give of answers) give();
    } while (this.answers.length > 0 && behavior.actor.status < DOOMED);
  }

  private isStored(): boolean {
    try {
      return this.storage.textOf(this.entity, this.behavior.state, this.written) === this.written;
    } catch {
      return false;
    }
  }
}
