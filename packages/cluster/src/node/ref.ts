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
import type { LocalNode, NodeEvent } from "./local-node.js";
import { checkLabel } from "../transport/names.js";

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
  readonly #member: LocalNode;

  constructor(cell: RefTarget, member: LocalNode) {
    super(cell);
    this.#member = member;
  }

  static memberOf(ref: unknown): LocalNode {
    if (typeof ref === "object" && ref !== null && #member in ref) return ref.#member;
    throw invalid("a singleton's cluster", "the ref or address of a clusterNode", ref);
  }

  expose(name: Name<AnyRef>, ref: AnyRef): () => void {
    const cell = targetOf(ref, "what is exposed");
    if (cell.system !== this.#member.system) throw invalid("what is exposed", "a ref of this node's system", ref);
    if (!cell.alive) throw exited(cell.name, "noproc");
    return this.#member.directory.expose(checkName(name), cell);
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
    return this.#member.addressOf(checkLabel("a singleton's name", checkName(name))).ref;
  }

  listNodes(): string[] {
    return [...this.#member.mesh.up.keys()].sort();
  }

  subscribe(listener: (event: NodeEvent) => void): () => void {
    checkFunction("a listener", listener);
    const own = (event: NodeEvent): void => listener(event);
    this.#member.listeners.add(own);
    return () => void this.#member.listeners.delete(own);
  }

  #find(node: string, name: Name<AnyRef>, patient: boolean) {
    const search = this.#member.directory.find(checkText("a node's name", node), checkName(name), patient);
    if (!this.alive) search.reject(this.#member.absence());
    return search;
  }
}
