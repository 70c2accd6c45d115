import {
  Call,
  Invocation,
  link,
  withoutMember,
  Pending,
  withMember,
  BlockedSend,
  undelivered,
  unlink,
  type RefTarget,
} from "#core";
import { TroupeError } from "troupe";
import { Unpacker } from "../wire/unpack.js";
import {
  CANCEL,
  checkFrame,
  CONTEXT,
  DEADLINE,
  demand,
  DOWN,
  FAIL,
  HEADER,
  INTRO,
  INVOKE,
  isCount,
  KILL,
  LINK,
  MAX_ARGUMENTS,
  PUT,
} from "../wire/wire.js";
import { isPlain, REPLY, RICH, ROOM, SERVE, SIGNAL, UNLINK, UNLINKED, WATCH, WIDTH } from "../wire/wire.js";
import { CallTable } from "./call-table.js";
import { deserializeContext } from "./context.js";
import { exitRecordOf } from "./exported-ref.js";
import type { Peer } from "./peer.js";

/** Acts on the frames of one session. It trusts nothing in them, and throws at what is malformed. */
export class Intake {
  /** The other side's calls and waiting sends that this one has yet to answer. */
  readonly serving = new CallTable<Pending<unknown>>();
  /** The highest id among the calls and waiting sends that have come. */
  lastCall = 0;
  private frames = 0;
  /** What the last DEADLINE and CONTEXT entries gave: the other side's clock, its deadline on ours, and its context. */
  private sentAt = 0;
  private deadline: number | undefined = undefined;
  private context: unknown = undefined;

  constructor(private readonly peer: Peer) {}

  take(frame: unknown): void {
    const { peer } = this;
    checkFrame(frame, this.frames++);
    for (let i = HEADER; i < frame.length && peer.usable; i += WIDTH) {
      const op = frame[i] as number;
      const value = op < RICH ? frame[i + 4] : new Unpacker(peer.node, peer).unpack(frame[i + 4]);
      const kind = op & ~RICH;
      const to = frame[i + 1] as number;
      const call = frame[i + 3] as number;
      if (kind > PUT) this.act(kind, to, frame[i + 2], call, value);
      else if (this.context === undefined) this.mail(kind, to, frame[i + 2], call, value);
      else this.mailInContext(kind, to, frame[i + 2], call, value);
    }
    peer.outbox.acknowledge(frame[2] as number, frame[3] as boolean);
  }

  close(): void {
    for (const pending of this.serving.takeAll()) pending.reject("cancelled");
  }

  private mailInContext(op: number, id: number, from: unknown, call: number, value: unknown): void {
    this.peer.node.system.propagator!.run(this.context, () => this.mail(op, id, from, call, value));
  }

  private mail(op: number, id: number, from: unknown, call: number, value: unknown): void {
    const { peer } = this;
    const exported = peer.exportedRefs.get(id);
    const to = exported?.target ?? peer.node.exports.get(id);
    const sender = this.sender(from);
    const message = op === INVOKE ? invocationOf(value) : value;
    const recipient =
      to ?? peer.node.createTarget(peer.node.incarnation, id, "an actor that is gone or was never shared");
    peer.outbox.taken++;
    if (isPlain(op, call)) peer.outbox.plainTaken++;
    if (op === PUT) recipient.offer(this.answer(call, new BlockedSend(recipient, message, sender)));
    else if (call === 0) recipient.deliver(message, sender);
    else {
      const name = message instanceof Invocation ? message.name : "request";
      const pending = this.answer(call, new Call(recipient, sender, name));
      pending.deadline = this.deadline;
      const { tracer } = recipient.system;
      if (to === undefined) undelivered(recipient, message, pending, "dead");
      else if (tracer === undefined || to.unwrapsMail) to.deliver(message, pending);
      else tracer.traceCall(pending, true, to.deliver.bind(to, message, pending));
    }
    if (to?.actor?.mailbox.bound !== undefined && to === to.actor) exported?.countReceived();
  }

  private act(op: number, id: number, from: unknown, call: number, value: unknown): void {
    const { peer } = this;
    switch (op) {
      case REPLY:
      case FAIL: {
        const pending = peer.awaited.take(call);
        if (op === FAIL) this.fail(pending, value);
        else if (pending instanceof Call) pending.resolve(value);
        else pending?.resolve(value === true);
        return;
      }
      case DEADLINE:
        if (value !== null) {
          demand(isCount(value), "a clock's reading is bad");
          peer.clock.sample((this.sentAt = value));
        }
        this.deadline = call === 0 ? undefined : peer.clock.toLocal(this.sentAt) + call - 1;
        return;
      case CONTEXT:
        this.context = deserializeContext(peer.target, value, call === 1);
        return;
      case SERVE:
        return this.serve(call, invocationOf(value));
      case CANCEL:
        return void this.serving.take(call)?.reject("cancelled");
      case SIGNAL:
        return this.findExport(id)?.signal(this.sender(from), value, call === 1);
      case KILL:
        return this.findExport(id)?.kill();
      case WATCH:
        return void this.watch(id, true);
      case LINK:
        return this.link(id, from);
      case UNLINK:
        return this.unlink(id, from);
      case UNLINKED: {
        demand(isCount(value), "a confirmation is bad");
        const key = `${id} ${value}`;
        const left = (peer.unlinking.get(key) ?? 0) - 1;
        return void (left > 0 ? peer.unlinking.set(key, left) : peer.unlinking.delete(key));
      }
      case INTRO:
        return this.introduced(value);
      case DOWN: {
        demand(Array.isArray(value), "a death's notice is bad");
        const target = peer.imports.get(id);
        return target?.died(value[0], exitRecordOf(target.name, value), call === 1 && target.descriptor.address);
      }
      case ROOM: {
        demand(isCount(value), "a mailbox's size is bad");
        const target = peer.imports.get(id);
        if (target !== undefined) target.consumed = call - value;
      }
    }
  }

  private fail(pending: Call | BlockedSend | undefined, error: unknown): void {
    const refused = this.peer.features.undelivered && error instanceof TroupeError && error.undelivered === true;
    if (refused && pending instanceof Call) pending.rejectUndelivered(error);
    else pending?.reject(error);
  }

  /** Only a target whose ref has been sent out. */
  private findExport(id: number): RefTarget | undefined {
    return this.peer.node.exports.get(id);
  }

  private sender(from: unknown): RefTarget | undefined {
    const { peer } = this;
    if (from === 0) return undefined;
    return typeof from === "number" ? peer.imports.get(from)?.local : peer.node.localOf(peer.node.resolve(from, peer));
  }

  private introduced(ref: unknown): void {
    const target = this.peer.node.remoteOfRef(ref);
    demand(target !== undefined, "an introduction is bad");
    target.resultRequested = false;
  }

  /** Subscribes the peer to a live target, and returns it. If it is dead, the peer is told at once. */
  private watch(id: number, wantsResult: boolean): RefTarget | undefined {
    const target = this.findExport(id);
    if (target?.alive) this.peer.subscribe(target, wantsResult);
    else this.peer.writer.post(DOWN, id, undefined, 0, ["noproc", "signalled"], true);
    return target?.alive ? target : undefined;
  }

  private link(id: number, from: unknown): void {
    const other = this.sender(from);
    const target = this.watch(id, false);
    if (target === undefined || other === undefined) return;
    if (typeof from !== "number") return link(target, other);
    if (this.peer.unlinking.has(`${from} ${id}`)) return;
    // The other side has its end already, so nothing goes back.
    target.links = withMember(target.links, other);
    other.links = withMember(other.links, target);
  }

  private unlink(id: number, from: unknown): void {
    const [target, other] = [this.findExport(id), this.sender(from)];
    if (typeof from === "number") this.peer.writer.post(UNLINKED, id, undefined, 0, from, true);
    if (target === undefined || other === undefined) return;
    if (typeof from !== "number") return unlink(target, other);
    target.links = withoutMember(target.links, other);
    other.links = withoutMember(other.links, target);
  }

  private serve(call: number, { name, args }: Invocation): void {
    const { peer } = this;
    const service = peer.node.services.get(name);
    demand(service !== undefined, "a service is unknown");
    if (call === 0) return void service(peer, ...(args as never[]));
    const pending = this.answer(call, new Call(peer.target, undefined, name));
    try {
      const result = service(peer, ...(args as never[]));
      if (!(result instanceof Pending)) return void pending.resolve(result);
      result.whenSettled(() => (result.failed ? pending.reject(result.outcome) : pending.resolve(result.outcome)));
    } catch (error) {
      pending.reject(error);
    }
  }

  /** Sends the outcome of `pending` back when it has one. */
  private answer<P extends Call | BlockedSend>(id: number, pending: P): P {
    const { peer } = this;
    demand(id !== 0 && !this.serving.has(id), "a call's id is in use");
    if (id > this.lastCall) this.lastCall = id;
    this.serving.add(id, pending as Pending<unknown>);
    pending.whenSettled(() => {
      if (this.serving.take(id) === undefined) return;
      try {
        peer.writer.post(pending.failed ? FAIL : REPLY, 0, undefined, id, pending.outcome, pending.failed);
      } catch (error) {
        const { name, callee } = pending as Call;
        const failure = peer.unserializable(`the reply to ${name} from ${callee.name}`, error, callee.name);
        peer.writer.post(FAIL, 0, undefined, id, failure, true);
      }
    });
    return pending;
  }
}

function invocationOf(value: unknown): Invocation {
  demand(Array.isArray(value) && typeof value[0] === "string" && value.length <= MAX_ARGUMENTS, "a call is bad");
  return new Invocation(value[0], value.length === 2 ? [value[1]] : value.slice(1));
}
