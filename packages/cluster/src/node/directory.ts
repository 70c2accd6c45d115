import { GroupTable } from "#behaviors";
import { Pending, type RefTarget } from "#core";
import { TroupeError, type AnyRef } from "troupe";
import type { Mesh } from "./mesh.js";

/** The names that this node has exposed, and its searches for those of other nodes. */
export class Directory {
  /** Each name is a group of one, and so is freed at its actor's death. */
  private readonly exposed = new GroupTable();
  private readonly searches = new Set<Search>();

  constructor(private readonly mesh: Mesh) {
    mesh.node.services.set("lookup", (_, key: string) => this.exposed.members(key)[0]);
    mesh.node.services.set("exposed", (peer, key: string) => {
      for (const search of this.searches) if (search.key === key && this.peerOf(search) === peer) this.ask(search);
    });
  }

  expose(key: string, target: RefTarget): () => void {
    const [holder = target.ref] = this.exposed.members(key);
    if (holder !== target.ref) {
      throw new TroupeError("duplicate", `the name "${key}" is exposed for ${holder.name}`, { actor: target.name });
    }
    this.exposed.join(key, target);
    for (const peer of this.mesh.peers) peer.tell("exposed", key);
    for (const search of this.searches) if (search.node === this.mesh.settings.name) this.ask(search);
    return () => void this.exposed.leave(key, target);
  }

  /** Waits for the node to be up; and, if `waitForName`, for it to have the name. */
  find(node: string, key: string, waitForName: boolean): Pending<AnyRef | undefined> {
    const search = new Search(this.mesh, node, key, waitForName);
    this.searches.add(search);
    search.whenSettled(() => this.searches.delete(search));
    this.ask(search);
    return search;
  }

  nodeUp(node: string): void {
    for (const search of this.searches) if (search.node === node) this.ask(search);
  }

  close(error: Error): void {
    for (const search of this.searches) search.reject(error);
  }

  private peerOf(search: Search) {
    return this.mesh.up.get(search.node)?.peer;
  }

  private ask(search: Search): void {
    if (search.node === this.mesh.settings.name) return search.found(this.exposed.members(search.key)[0]);
    const asked = this.peerOf(search)?.ask("lookup", [search.key], Infinity);
    // If the session is lost, the next one is asked.
    asked?.whenSettled(() => asked.failed || search.found(asked.outcome as AnyRef | undefined));
  }
}

class Search extends Pending<AnyRef | undefined> {
  constructor(
    private readonly mesh: Mesh,
    readonly node: string,
    readonly key: string,
    private readonly waitForName: boolean,
  ) {
    super(mesh.node.system.host);
  }

  get description(): string {
    return `the name "${this.key}" on node "${this.node}"`;
  }

  found(ref: AnyRef | undefined): void {
    if (ref !== undefined || !this.waitForName) this.resolve(ref);
  }

  override expire(): void {
    if (this.waitForName || this.mesh.up.has(this.node)) return super.expire();
    this.reject(new TroupeError("noconnection", `cannot look up ${this.description}: that node is not up`));
  }
}
