import { refuseOptions, targetOf, Handle, Invocation, request, type RefTarget } from "#core";
import type { AnyRef, Future, Ref } from "troupe";
import type { Child, ChildRef } from "../actor/actor-and-task.js";
import type { ChildInfo } from "./child.js";

/**
 * A ref to a supervisor whose original children have the addresses `C`. Its requests wait without limit, since each
 * start and stop has a deadline of its own. One that names an unknown child fails with `not-found`.
 */
export interface SupervisorRef<C = object> extends Ref<never, void> {
  /** The addresses of the original children. They survive restarts, of this supervisor too. */
  readonly children: Readonly<C>;
  /** Starts one more child, and gives its address. It is forgotten if this supervisor is restarted. */
  addChild<S extends Child>(id: string, child: S): Future<ChildRef<S>>;
  getChild<K extends keyof C & string>(id: K): Future<ChildInfo<C[K] & AnyRef> | undefined>;
  getChild(id: string): Future<ChildInfo | undefined>;
  /** In start order. */
  listChildren(): Future<ChildInfo[]>;
  /** Stops a child and does not restart it. It stays listed, unless it is temporary. */
  terminateChild(id: string): Future<void>;
  /** Starts a stopped child again. Fails with `running` or `restarting` if it is not stopped. */
  restartChild(id: string): Future<void>;
  /** Forgets a stopped child. Fails with `running` or `restarting` if it is not stopped. */
  deleteChild(id: string): Future<void>;
  /** Forgets a running child, which runs on unsupervised, and gives the ref of that instance. */
  releaseChild<K extends keyof C & string>(id: K): Future<C[K]>;
  releaseChild(id: string): Future<AnyRef>;
}

export class SupervisorHandle extends Handle {
  constructor(
    target: RefTarget,
    readonly children: Readonly<Record<string, AnyRef>>,
  ) {
    super(target);
  }

  addChild(id: string, child: Child, extra?: unknown): Future<unknown> {
    refuseOptions("addChild", extra);
    return this.#ask("addChild", id, child);
  }

  getChild(id: string): Future<unknown> {
    return this.#ask("getChild", id);
  }

  listChildren(): Future<unknown> {
    return this.#ask("listChildren");
  }

  terminateChild(id: string): Future<unknown> {
    return this.#ask("terminateChild", id);
  }

  restartChild(id: string): Future<unknown> {
    return this.#ask("restartChild", id);
  }

  deleteChild(id: string): Future<unknown> {
    return this.#ask("deleteChild", id);
  }

  releaseChild(id: string): Future<unknown> {
    return this.#ask("releaseChild", id);
  }

  #ask(name: string, ...args: unknown[]): Future<unknown> {
    return request(targetOf(this), name, new Invocation(name, args), Infinity);
  }
}
