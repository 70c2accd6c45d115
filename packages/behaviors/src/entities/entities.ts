import { checkWaitOptions, DEFAULT_TIMEOUT, Handle, request, setEntitySource, Spec } from "#core";
import { typedSpec, undelivered, type Actor, type Kernel, type Plan, type RefTarget, type Sender } from "#core";
import { unowned, type AnyRef, type ChildSpec, type Future, type Operation, type Ref, type WaitOptions } from "troupe";
import { Behavior } from "../loop/behavior.js";
import type { ServerRef } from "../server/ref.js";
import { DELETE } from "./address.js";
import { entitySettingsOf, type EntitiesOptions, type EntitySettings } from "./options.js";
import { LocalRouter, type EntityRouter } from "./router.js";
import { sampleOf } from "./snapshot.js";
import { EntityTable } from "./table.js";

/** What an entity's address has of its instance's ref: all that an actor's or a server's ref has. */
export type EntityRef<R extends AnyRef> = keyof R extends keyof ServerRef
  ? R
  : Pick<R, keyof R & keyof ServerRef> & AnyRef;

/** A ref to a set of entities, whose instances have refs of type `R`. */
export interface EntitiesRef<R extends AnyRef> extends Ref<never, void> {
  /** The address of a key, which is any text of up to 256 characters. It starts nothing; its first message does. */
  get(key: string): EntityRef<R>;
  /**
   * Stops a key's entity after the mail that it has, and removes its stored data. Later mail starts it afresh. Fails
   * like a call, or with `store-failed` or `conflict`.
   */
  delete(key: string, options?: WaitOptions): Future<void>;
  /** The keys that have stored data; or, without `durable`, those that are running. */
  keys(): AsyncIterable<string>;
}

/**
 * Describes a set of actors with one for each key. An entity is started by its first message, and may be stopped when
 * it is idle. A crash delays that key alone. With `durable`, each change is stored before the reply leaves.
 *
 * @example
 * const counters = await system.start(entities({ name: "counters", entity: () => Counter(0), idleTimeout: 60_000 }));
 * await counters.get("visits").call("add", 1);
 */
export function entities<R extends AnyRef, State, Saved>(
  options: EntitiesOptions<R, State, Saved>,
): ChildSpec<EntitiesRef<R>> {
  return typedSpec(new EntitiesSpec(entitySettingsOf("entities", options), (table) => new LocalRouter(table)));
}

export class EntitiesSpec extends Spec {
  constructor(
    private readonly settings: EntitySettings,
    private readonly createRouter: (table: EntityTable) => EntityRouter,
  ) {
    // Like a supervisor, it leaves the deadlines to its children.
    super("entities", { name: settings.name, startTimeout: Infinity, stopTimeout: Infinity });
  }

  plan(system: Kernel, path: string): Plan {
    const table = new EntityTable(system, path, this.settings, this.createRouter);
    return {
      createRef: (target) => new EntitiesHandle(target, table),
      body: (actor) => new EntitySet(actor, table).run(),
      nested: [table],
    };
  }
}

class EntitiesHandle extends Handle {
  readonly #table: EntityTable;

  constructor(target: RefTarget, table: EntityTable) {
    super(target);
    this.#table = table;
  }

  get(key: string): AnyRef {
    return this.#table.refOf(key);
  }

  delete(key: string, options: WaitOptions = {}): Future<unknown> {
    checkWaitOptions("the options of delete", options);
    const address = this.#table.addressOf(key);
    // With no caller, so that an entity can delete itself.
    return unowned(() => request(address, "delete", DELETE, options.timeout ?? DEFAULT_TIMEOUT, options.signal));
  }

  async *keys(): AsyncIterable<string> {
    const { storage, router } = this.#table;
    yield* storage?.keys() ?? router.liveKeys();
  }
}

/** The set's own actor. It is the instances' parent, and no mail passes through it. */
class EntitySet extends Behavior {
  readonly state = undefined;
  /** Like a supervisor that declares no children, so that metrics give all of its entities one label. */
  readonly entries = [];

  constructor(
    actor: Actor,
    private readonly table: EntityTable,
  ) {
    super(actor);
    table.parent = actor;
    setEntitySource(actor, (key) => sampleOf(table, key));
    // Runs even after a kill, and only when the instances are dead.
    actor.addFinalizer({
      release: () => {
        this.closeIfLast();
        table.parentDied();
      },
    });
  }

  protected init(): unknown {
    return this.table.router.start(this.actor);
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): void {
    undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(): void {}

  protected terminate(): Operation<void> {
    this.closeIfLast();
    return this.table.router.stop();
  }

  private closeIfLast(): void {
    if (!this.actor.cold?.address?.isExpected) this.table.close();
  }
}
