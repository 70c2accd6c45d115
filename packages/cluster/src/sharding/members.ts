import { invalid, targetOf, type Pending, type RefTarget } from "#core";
import type { LocalNode, NodeEvent } from "../node/local-node.js";
import { ask, type Port } from "./port.js";
import { isOwner, type Owner } from "./records.js";

/** What a node tells the others of itself. It only guides them: the records say who owns what. */
export interface Status {
  readonly node: string;
  /** Null until it has won its lease. */
  readonly owner: Owner | null;
  /** Whether it takes shards. */
  readonly hosting: boolean;
  readonly shards: readonly number[];
}

export interface Member {
  readonly port: RefTarget;
  status: Status | undefined;
}

export interface MembersListener {
  status(): Status;
  /** A member is new, has a new lease, or has begun or ceased to take shards. */
  heard(status: Status): void;
  lost(port: RefTarget): void;
}

/**
 * The other nodes that run a set, and can be reached. They are found through an exposed name, so a node that has no such
 * set, or is of a release that has no sharding, is asked only what any node can answer.
 */
export class Members {
  readonly byNode = new Map<string, Member>();
  private readonly searches = new Map<string, Pending<unknown>>();
  private readonly exposedName: string;
  private closed = false;

  constructor(
    private readonly localNode: LocalNode,
    set: string,
    private readonly port: Port,
    private readonly listener: MembersListener,
  ) {
    this.exposedName = `troupe.sharded.${set}`;
  }

  /** Throws if this node has a set of that name already. */
  open(): void {
    const { localNode } = this;
    localNode.directory.expose(this.exposedName, this.port);
    localNode.listeners.add(this.onNodeEvent);
    for (const node of localNode.mesh.up.keys()) this.search(node);
  }

  /** Ends when each node that is up has this one's status and has given its own, or has no such set, or is too slow. */
  async greet(timeout: number): Promise<void> {
    const { directory, mesh } = this.localNode;
    const greet = async (node: string): Promise<void> => {
      const ref = await directory.find(node, this.exposedName, false).limit(timeout);
      if (ref !== undefined && !this.closed) await this.tell(targetOf(ref), timeout);
    };
    await Promise.allSettled(Array.from(mesh.up.keys(), greet));
  }

  tellAll(): void {
    for (const { port } of [...this.byNode.values()]) this.tell(port, Infinity);
  }

  /** Takes another node's request "status", or its answer to one. */
  hear([status, ref]: unknown[]): void {
    if (!isStatus(status)) throw invalid("a node's status", "of version 1", status);
    const member = this.meet(status.node, targetOf(ref));
    if (member === undefined) return;
    const before = member.status;
    member.status = status;
    if (before?.hosting !== status.hosting || before.owner?.holder !== status.owner?.holder)
      this.listener.heard(status);
  }

  /** The arguments of the request "status", and its answer. */
  get greeting(): unknown[] {
    return [this.listener.status(), this.port.ref];
  }

  close(): void {
    this.closed = true;
    this.localNode.listeners.delete(this.onNodeEvent);
    for (const search of this.searches.values()) search.reject("cancelled");
    for (const member of this.byNode.values()) member.port.unobserve(member as Followed);
    this.byNode.clear();
  }

  private readonly onNodeEvent = ({ node }: NodeEvent): void => {
    if (this.localNode.mesh.up.has(node)) this.search(node);
    else this.searches.get(node)?.reject("cancelled");
  };

  private search(node: string): void {
    if (this.closed || this.searches.has(node) || this.byNode.has(node)) return;
    const search = this.localNode.directory.find(node, this.exposedName, true);
    this.searches.set(node, search);
    search.whenSettled(() => {
      this.searches.delete(node);
      if (!search.failed) this.meet(node, targetOf(search.outcome));
    });
  }

  private meet(node: string, port: RefTarget): Member | undefined {
    const known = this.byNode.get(node) as Followed | undefined;
    if (this.closed || !port.alive) return undefined;
    if (known?.port === port) return known;
    known?.down();
    const member: Followed = {
      port,
      status: undefined,
      down: () => {
        port.unobserve(member);
        this.byNode.delete(node);
        this.listener.lost(port);
        if (this.localNode.mesh.up.has(node)) this.search(node);
      },
    };
    this.byNode.set(node, member);
    port.observe(member);
    this.tell(port, Infinity);
    return this.byNode.get(node);
  }

  private tell(port: RefTarget, timeout: number): Pending<unknown> {
    const call = ask(port, timeout, "status", ...this.greeting);
    call.whenSettled(() => {
      if (!call.failed && Array.isArray(call.outcome)) this.hear(call.outcome);
    });
    return call;
  }
}

type Followed = Member & { down(): void };

function isStatus(value: unknown): value is Status {
  const { node, owner, hosting, shards } = Object(value) as Partial<Status>;
  return (
    typeof node === "string" &&
    (owner === null || isOwner(owner)) &&
    typeof hosting === "boolean" &&
    Array.isArray(shards)
  );
}
