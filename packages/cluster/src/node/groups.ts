import { GroupTable } from "#behaviors";
import { Address, Call, targetOf, Invocation, undelivered, type RefTarget, type Pending, type Sender } from "#core";
import type { Peer } from "#remote";
import type { AnyRef } from "troupe";
import type { Mesh } from "./mesh.js";

/** Each node keeps its own actors' memberships, so there is nothing to replicate, or to repair after a partition. */
export class ClusterGroups {
  private readonly table = new GroupTable();
  /** Held here because `node.exports` holds it only weakly. */
  private readonly receiver: GroupReceiver;

  constructor(private readonly mesh: Mesh) {
    const { table } = this;
    const { system, exports, services } = mesh.node;
    exports.set(0, (this.receiver = new GroupReceiver(system, table)));
    services.set("join", (_, name: string, member: AnyRef) => table.join(name, targetOf(member)));
    services.set("leave", (_, name: string, member: AnyRef) => table.leave(name, targetOf(member)));
    services.set("members", (_, name: string) => table.members(name));
    services.set("listGroups", () => table.names);
  }

  /** Serves what a `GroupsHandle` sends to `to`. */
  serve(to: RefTarget, message: unknown, sender: Sender): boolean {
    if (!(message instanceof Invocation)) return undelivered(to, message, sender, "unhandled");
    const { name, args } = message;
    if (name === "publish") {
      for (const peer of this.mesh.peers) this.forward(peer, message, sender);
      return this.receiver.deliver(message, sender);
    }
    if (!(sender instanceof Call)) return undelivered(to, message, sender, "unhandled");
    if (name === "members") return this.gather(message, this.table.members(args[0] as string), sender);
    if (name === "listGroups") return this.gather(message, this.table.names, sender);
    const { node } = this.mesh;
    const remote = name === "join" || name === "leave" ? node.remoteOfRef(args[1]) : undefined;
    if (remote === undefined || remote.descriptor.home === node.incarnation)
      return this.table.serve(to, message, sender);
    const asked = node.peerOf(remote.descriptor.home).ask(name, args, Infinity);
    asked.whenSettled(() => (asked.failed ? sender.reject(asked.outcome) : sender.resolve(asked.outcome)));
    return true;
  }

  private forward(peer: Peer, message: Invocation, sender: Sender): void {
    if (peer.outbox.full) peer.overflowed(peer.target, message, undefined);
    else peer.writer.mail(peer.target, message, sender instanceof Call ? sender.caller : sender);
  }

  /** Adds every other node's answer to this one's. A node that goes down meanwhile has nothing to add. */
  private gather({ name, args }: Invocation, own: readonly unknown[], call: Call): true {
    const asked: Pending<unknown>[] = this.mesh.peers.map((peer) => peer.ask(name, args, Infinity));
    let left = asked.length + 1;
    const count = (): void => {
      if (--left > 0) return;
      const failure = asked.find(({ failed, outcome }) => failed && Object(outcome).code !== "noconnection");
      if (failure !== undefined) call.reject(failure.outcome);
      else call.resolve([...new Set([...own, ...asked.flatMap(({ failed, outcome }) => (failed ? [] : outcome))])]);
    };
    for (const pending of asked) pending.whenSettled(count);
    count();
    return true;
  }
}

/** Takes what is published. Other nodes send that as mail to the id 0, so it is bounded and ordered like any other. */
class GroupReceiver extends Address {
  constructor(
    system: RefTarget["system"],
    private readonly table: GroupTable,
  ) {
    super(system, "groups", undefined);
  }

  override deliver(message: unknown, sender: Sender): boolean {
    return this.table.serve(this, message, sender);
  }
}
