import { GroupsHandle } from "#behaviors";
import {
  targetOf,
  checkFunction,
  checkName,
  checkText,
  checkWaitOptions,
  DEFAULT_TIMEOUT,
  exited,
  invalid,
} from "#core";
import type { RefTarget } from "#core";
import type { AnyRef, Future, Name, WaitOptions } from "troupe";
import type { GroupsRef, ServerRef } from "troupe/behaviors";
import { checkLabel } from "../transport/names.js";
import type { LocalNode, NodeEvent } from "./local-node.js";

/** What a singleton's address has of its instance's ref: all that an actor's or a server's ref has. */
export type SingletonRef<R extends AnyRef> = Pick<R, keyof R & keyof ServerRef> & AnyRef;

/** A ref to this node. Its groups span the cluster, and `Messages` gives the type of message for each. */
export interface ClusterRef<Messages = Record<string, unknown>> extends GroupsRef<Messages> {
  /**
   * Lets every node find `ref` by this name, until it dies or the function that is returned is called. A child's
   * address stays through restarts. Throws `duplicate` if the name is exposed for another ref.
   */
  expose<R extends AnyRef>(name: Name<R>, ref: NoInfer<R>): () => void;
  /** What a node has exposed under a name. Fails with `noconnection` if that node is not up within 5 s by default. */
  lookup<R extends AnyRef>(node: string, name: Name<R>, options?: WaitOptions): Future<R | undefined>;
  /** Waits until a node is up and has exposed a name; without limit by default. */
  whereis<R extends AnyRef>(node: string, name: Name<R>, options?: WaitOptions): Future<R>;
  /** The address of a singleton, wherever it runs. It holds up to 10000 messages while none is known to. */
  addressOf<R extends AnyRef>(name: Name<R>): SingletonRef<R>;
  /** The names of the other nodes that are up. */
  listNodes(): string[];
  /** Calls `listener` as other nodes come up and go down. Returns a function that ends the subscription. */
  subscribe(listener: (event: NodeEvent) => void): () => void;
}

export class ClusterHandle extends GroupsHandle {
  readonly #localNode: LocalNode;

  constructor(target: RefTarget, localNode: LocalNode) {
    super(target);
    this.#localNode = localNode;
  }

  static localNodeOf(what: string, ref: unknown): LocalNode {
    if (typeof ref === "object" && ref !== null && #localNode in ref) return ref.#localNode;
    throw invalid(what, "the ref or address of a clusterNode", ref);
  }

  expose(name: Name<AnyRef>, ref: AnyRef): () => void {
    const target = targetOf(ref, "what is exposed");
    if (target.system !== this.#localNode.system) throw invalid("what is exposed", "a ref of this node's system", ref);
    if (!target.alive) throw exited(target.name, "noproc");
    return this.#localNode.directory.expose(checkName(name), target);
  }

  lookup(node: string, name: Name<AnyRef>, options: WaitOptions = {}): Future<unknown> {
    checkWaitOptions("the options of lookup", options);
    return this.#find(node, name, false).limit(options.timeout ?? DEFAULT_TIMEOUT, options.signal);
  }

  whereis(node: string, name: Name<AnyRef>, options: WaitOptions = {}): Future<unknown> {
    checkWaitOptions("the options of whereis", options);
    return this.#find(node, name, true).limit(options.timeout, options.signal);
  }

  addressOf(name: Name<AnyRef>): AnyRef {
    return this.#localNode.addressOf(checkLabel("a singleton's name", checkName(name))).ref;
  }

  listNodes(): string[] {
    return [...this.#localNode.mesh.up.keys()].sort();
  }

  subscribe(listener: (event: NodeEvent) => void): () => void {
    checkFunction("a listener", listener);
    const own = (event: NodeEvent): void => listener(event);
    this.#localNode.listeners.add(own);
    return () => void this.#localNode.listeners.delete(own);
  }

  #find(node: string, name: Name<AnyRef>, waitForName: boolean) {
    const search = this.#localNode.directory.find(checkText("a node's name", node), checkName(name), waitForName);
    if (!this.alive) search.reject(this.#localNode.notConnectedError());
    return search;
  }
}
