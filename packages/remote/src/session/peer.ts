import { Call, exited, Invocation, BlockedSend, show, type RefTarget, type Pending, type Sender } from "#core";
import { TroupeError } from "troupe";
import type { Node, Transport } from "../node.js";
import { RemoteTarget } from "../remote-target.js";
import { isComplex, Packer, Refusal, type ValueRules } from "../wire/pack.js";
import {
  CANCEL,
  CONTEXT,
  DOWN,
  FAIL,
  INTRO,
  INVOKE,
  isMail,
  MAX_ARGUMENTS,
  PUT,
  REPLY,
  RICH,
  SEND,
  SERVE,
  SIGNAL,
  UNLINK,
} from "../wire/wire.js";
import { FEATURES, featuresOf, TAG, type Descriptor, type Entry, type Frame } from "../wire/wire.js";
import { CallTable } from "./call-table.js";
import { PeerClock } from "./clock.js";
import { serializeContext } from "./context.js";
import { ExportedRef } from "./exported-ref.js";
import { Intake } from "./intake.js";
import { Outbox, type Dispatcher } from "./outbox.js";

/** One session with one incarnation of another node. Once it is lost it stays lost; a new session is a new `Peer`. */
export class Peer implements Dispatcher {
  /** The other node's living targets that this one has refs to, by their ids there. */
  readonly imports = new Map<number, RemoteTarget>();
  /** This node's living targets that the other has refs to. */
  readonly exportedRefs = new Map<number, ExportedRef>();
  /** This side's calls and waiting sends that the other has yet to answer. */
  readonly awaited = new CallTable<Call | BlockedSend>();
  /** Unlinks that are not confirmed yet. A LINK that arrives meanwhile for the same pair is ignored. */
  readonly unlinking = new Map<string, number>();
  readonly outbox: Outbox;
  /** Stands for the other node itself, as the callee of its services. */
  readonly target: RemoteTarget;
  /** The recipient of the latest message that was not a call. */
  lastRecipient: RefTarget | undefined = undefined;
  /** What both ends can use. All, unless the transport calls `agree`, as one must whose ends may differ in release. */
  features = featuresOf(FEATURES);
  readonly clock: PeerClock;
  private readonly intake = new Intake(this);
  private readonly roomChanges = new Set<ExportedRef>();
  private nextCall = 1;
  /** Whether the last CONTEXT entry had a context. */
  private contextSent = false;
  private lost = false;

  constructor(
    readonly node: Node,
    readonly incarnation: string,
    private readonly transport: Transport | undefined,
  ) {
    const name = transport?.name ?? incarnation;
    this.target = node.createTarget(incarnation, 0, name);
    this.outbox = new Outbox(this, this.target, transport?.size ?? Infinity, transport?.callsPerFrame ?? Infinity);
    this.clock = new PeerClock(node.system.host, transport?.clockDrift ?? 0);
  }

  /** The id of the latest call that has come from the other side. Once the session is lost, no later one is taken. */
  get lastCallTaken(): number {
    return this.intake.lastCall;
  }

  /** The other side's calls that this one has yet to answer, each with its id there. */
  servedCalls(): ReadonlyMap<unknown, number> {
    return this.intake.serving.idsByCall();
  }

  /** No answer will be sent for this call, because the other side is taking it back. */
  stopServing(id: number): void {
    this.intake.serving.take(id);
  }

  /** Limits the session to the features that the other end has named. */
  agree(features: readonly string[]): void {
    this.features = featuresOf(features);
  }

  /** False once it is lost, or if it never had a transport. */
  get usable(): boolean {
    return !this.lost && this.transport !== undefined;
  }

  get rules(): ValueRules {
    return this.transport?.rules ?? this.node.network;
  }

  /** Acts on a frame from the transport. One that is malformed or out of sequence is reported, and ends the session. */
  receive(frame: unknown): void {
    if (this.lost) return;
    try {
      const { propagator } = this.node.system;
      if (propagator === undefined) this.intake.take(frame);
      else propagator.run(undefined, () => this.intake.take(frame));
    } catch (error) {
      this.broken(error);
    }
  }

  /** Sends what has been gathered, now. */
  flush(): void {
    this.outbox.flush();
  }

  /** Runs one of the other node's services, and expects no answer. What cannot cross becomes a description. */
  tell(service: string, ...args: unknown[]): void {
    this.post(SERVE, 0, undefined, 0, [service, ...args], true);
  }

  /**
   * Calls one of the other node's services. Fails like any call, with the reason for which the session is lost. The
   * first `own` arguments are the protocol's, and an error does not count them.
   */
  ask<T = unknown>(service: string, args: readonly unknown[], timeout: number, lenient = false, own = 0): Pending<T> {
    const call = new Call(this.target, undefined, service).limit(timeout);
    if (this.lost) call.serverExited(this.target, "noconnection");
    else {
      try {
        this.post(SERVE, 0, undefined, this.await(call), [service, ...args], lenient);
      } catch (error) {
        Refusal.inArguments(error, 1 + own);
        call.reject(this.unserializable(`the arguments of ${service}`, error));
      }
    }
    return call as Pending<T>;
  }

  /**
   * Ends the session: calls fail, and links and watches fire, with `reason`. If that is `final`, the other node
   * has ended for good, and its refs are dead. If not, using one asks the network for a new session. Calls after
   * `lastCallTaken`, if the other side has given that, were not delivered.
   */
  lose(reason: unknown = "noconnection", final = false, lastCallTaken = Infinity): void {
    if (this.lost) return;
    this.lost = true;
    this.outbox.close();
    if (this.node.peers.get(this.incarnation) === this) this.node.peers.delete(this.incarnation);
    this.transport?.close();
    for (const exported of this.exportedRefs.values()) exported.target.unobserve(exported);
    this.exportedRefs.clear();
    this.roomChanges.clear();
    this.intake.close();
    const undelivered = this.awaited.takeAll(lastCallTaken);
    for (const pending of this.awaited.takeAll()) {
      if (pending instanceof Call) pending.serverExited(pending.callee, reason);
      else pending.reject(exited(pending.to.name, reason));
    }
    for (const target of [...this.imports.values()]) target.cutOff(reason, final);
    for (const pending of undelivered) {
      if (pending instanceof Call) pending.rejectUndelivered(pending.exitError(pending.callee, reason));
      else pending.reject(exited(pending.to.name, reason));
    }
    this.outbox.blocked.purge((letter) => {
      const blockedSend = letter.message as BlockedSend;
      return blockedSend.reject(exited(blockedSend.to.name, reason));
    });
  }

  /** Sends a message. One that cannot cross fails `pending`, and is a dead letter. */
  mail(to: RemoteTarget, message: unknown, from: RefTarget | undefined, pending?: Call | BlockedSend): boolean {
    const { id, waits } = to.descriptor;
    const isCall = pending instanceof Call;
    const isBlockedSend = pending !== undefined && !isCall;
    if (isCall && pending.withdrawn) return false;
    const call = isCall || (isBlockedSend && waits && !pending.settled) ? this.await(pending) : 0;
    to.sent++;
    if (this.node.system.propagator !== undefined && this.features.context) this.postContext();
    if (isCall && this.features.deadline) this.outbox.pushDeadline(pending.timeLeft);
    try {
      if (isBlockedSend && call !== 0) this.post(PUT, id, from, call, message, false);
      else if (!(message instanceof Invocation)) this.post(SEND, id, from, call, message, false);
      else this.postInvocation(id, from, call, message);
    } catch (error) {
      this.awaited.take(call);
      if (message instanceof Invocation) Refusal.inArguments(error, 1);
      return this.undeliverable(to, message, pending, error);
    }
    // A call that expired while it was held is still a call, as it would be here.
    if (isCall && pending.settled) this.post(CANCEL, 0, undefined, call, 0, true);
    if (call === 0 || isBlockedSend) this.lastRecipient = to.local;
    if (isBlockedSend && call === 0) pending.resolve(true);
    return true;
  }

  overflowed(to: RefTarget, message: unknown, sender: Sender): false {
    const what = this.outbox.atSize ? this.outbox.size : "too many bytes";
    const text = `message to ${to.name} was not delivered: ${what} are on their way to ${this.target.name}`;
    if (sender instanceof Call) sender.rejectUndelivered(new TroupeError("full", text, { actor: to.name }));
    this.node.system.reporter.deadLetter(to, message, "full", text);
    return false;
  }

  /** Adds an entry. Unless `lenient`, it throws if the value cannot cross, and has then sent nothing. */
  post(op: number, to: number, from: RefTarget | undefined, call: number, value: unknown, lenient: boolean): void {
    if (this.lost) return;
    if (!isComplex(value)) return this.postAsIs(op, to, from, call, value, lenient);
    let packer = new Packer(this.node, lenient, this.rules);
    try {
      if ((op === INVOKE || op === SERVE) && (value as unknown[]).length > MAX_ARGUMENTS)
        throw new RangeError(`it has too many arguments, over ${MAX_ARGUMENTS - 1}; send them as one array`);
      value = packer.pack(value);
      if (!lenient) this.transport?.check?.(value);
    } catch (error) {
      if (!lenient) throw error;
      // A getter has thrown.
      packer = new Packer(this.node, true, this.rules);
      value = Array.isArray(value) ? value.map((part) => packOrShow(packer, part)) : show(value);
    }
    const sender = this.introduce(from);
    // What is moved must leave its sender at once, and must not take others' messages with it if it cannot.
    if (packer.moved !== undefined) this.flush();
    this.outbox.push(packer.rich ? op + RICH : op, to, sender, call, value);
    if (packer.moved !== undefined) this.outbox.flush([...packer.moved]);
    this.posted(from, packer.mentioned);
  }

  unlink(to: number, other: RefTarget): void {
    if (this.node.remoteOf(other) === undefined) {
      const key = `${to} ${other.id}`;
      this.unlinking.set(key, (this.unlinking.get(key) ?? 0) + 1);
    }
    this.post(UNLINK, to, other, 0, 0, true);
  }

  /** Makes a local target reachable, and sees to it that the other node hears of its death. */
  subscribe(target: RefTarget, wantsResult: boolean): void {
    const exported = this.ensureExported(target);
    exported.wantsResult ||= wantsResult;
    target.observe(exported);
  }

  roomChanged(exported: ExportedRef): void {
    if (this.lost) return;
    this.roomChanges.add(exported);
    this.node.system.host.schedule(this.outbox);
  }

  unserializable(what: string, error: unknown, actor?: string): TroupeError {
    const text = `${what} cannot cross to ${this.target.name}: ${Refusal.explain(error)}`;
    return new TroupeError("unserializable", text, { actor, ...(error instanceof Refusal ? {} : { cause: error }) });
  }

  transmit(frame: Frame, moved: object[] | undefined): void {
    this.transport?.send(frame, moved);
  }

  isFull(): boolean {
    return this.transport?.isFull?.() ?? false;
  }

  beforeFlush(): void {
    if (this.roomChanges.size === 0) return;
    for (const exported of this.roomChanges) exported.reportRoom();
    this.roomChanges.clear();
  }

  refused([flagged, to, from, call, value]: Entry, error: unknown): Entry | undefined {
    const op = flagged & ~RICH;
    if (isMail(op) || op === SERVE) {
      const pending = this.awaited.take(call);
      this.undeliverable(this.imports.get(to) ?? this.target, value, pending, error);
      return undefined;
    }
    if (op === CONTEXT) return [CONTEXT, 0, 0, 0, undefined];
    const what = op === REPLY || op === FAIL ? "the reply" : "an actor's result or exit reason";
    // With no stack or cause, so that it fits wherever anything does.
    const brief = new TroupeError("unserializable", this.unserializable(what, error).message);
    const failure = new Packer(this.node, true).pack(Object.assign(brief, { stack: show(brief) }));
    if (op === REPLY || op === FAIL) return [FAIL + RICH, to, from, call, failure];
    if (op === SIGNAL) return [SIGNAL + RICH, to, from, call, failure];
    if (op !== DOWN) return [flagged, to, from, call, value];
    const [reason, exitKind] = value as unknown[];
    return [DOWN + RICH, to, from, call, [exitKind === "returned" ? reason : failure, "failed", failure]];
  }

  broken(error: unknown): void {
    const { target } = this;
    this.node.system.reporter.failure(
      "error",
      target,
      error,
      () => `dropped the connection to ${target.name}: ${show(error)}`,
    );
    this.lose();
  }

  /** The list is made here, so it needs no packer unless an argument does. */
  private postInvocation(to: number, from: RefTarget | undefined, call: number, { name, args }: Invocation): void {
    const list = args.length === 1 ? [String(name), args[0]] : [String(name), ...args];
    if (this.lost || list.length > MAX_ARGUMENTS || args.some(isComplex))
      this.post(INVOKE, to, from, call, list, false);
    else this.postAsIs(INVOKE, to, from, call, list, false);
  }

  private postAsIs(
    op: number,
    to: number,
    from: RefTarget | undefined,
    call: number,
    value: unknown,
    lenient: boolean,
  ): void {
    if (!lenient) this.transport?.check?.(value);
    this.outbox.push(op, to, this.introduce(from), call, value);
    this.posted(from, undefined);
  }

  private undeliverable(
    to: RemoteTarget,
    message: unknown,
    pending: Call | BlockedSend | undefined,
    error: unknown,
  ): false {
    const failure = this.unserializable(`a message to ${to.name}`, error, to.name);
    to.sent--;
    if (pending instanceof Call) pending.rejectUndelivered(failure);
    else pending?.reject(failure);
    this.node.system.reporter.deadLetter(to.local, message, "unserializable", failure.message);
    return false;
  }

  /** Registers `pending` and returns its call id. If it settles before the reply, the other side is sent CANCEL. */
  private await(pending: Call | BlockedSend): number {
    const id = this.nextCall++;
    if (pending.settled) return id;
    this.awaited.add(id, pending);
    pending.whenSettled(() => this.awaited.take(id) && this.post(CANCEL, 0, undefined, id, 0, true));
    return id;
  }

  /** A context is sent with each message, since it may have been changed in place. */
  private postContext(): void {
    const trace = this.node.system.tracer?.serialize();
    const post = (data: unknown, lenient: boolean): void => {
      if (trace === undefined) this.post(CONTEXT, 0, undefined, 0, data, lenient);
      else this.post(CONTEXT, 0, undefined, 1, [data, trace], lenient);
      this.contextSent = data !== undefined || trace !== undefined;
    };
    try {
      const data = serializeContext(this.node.system);
      if (data !== undefined || trace !== undefined || this.contextSent) post(data, false);
    } catch (error) {
      const { target } = this;
      const text = (): string => `a message goes to ${target.name} without its context: ${Refusal.explain(error)}`;
      this.node.system.reporter.failure("warn", target, error, text);
      post(undefined, true);
    }
  }

  /** The value for an entry's `from`. A local sender is described once, by an INTRO entry, and then sent as its id. */
  private introduce(from: RefTarget | undefined): number | Descriptor {
    if (from?.system !== this.node.system) return 0;
    if (this.exportedRefs.get(from.id)?.introduced) return from.id;
    const remote = this.node.remoteOf(from);
    if (remote !== undefined) return remote.descriptor;
    const mentioned: RefTarget[] = [];
    this.outbox.push(INTRO + RICH, 0, 0, 0, { [TAG]: "ref", data: this.node.describe(from, mentioned) });
    this.ensureExported(from).introduced = true;
    for (const target of mentioned) if (target !== from || target.alive) this.subscribe(target, target !== from);
    return from.id;
  }

  /** Subscribes only after the entry is queued, so that the DOWN of a dead target follows the entry that names it. */
  private posted(from: RefTarget | undefined, mentioned: RefTarget[] | undefined): void {
    if (mentioned !== undefined) for (const target of mentioned) this.subscribe(target, true);
    if (from?.alive === false && this.exportedRefs.get(from.id)?.target === from) this.subscribe(from, false);
    this.outbox.schedule();
  }

  private ensureExported(target: RefTarget): ExportedRef {
    let exported = this.exportedRefs.get(target.id);
    if (exported !== undefined) return exported;
    this.node.exports.set(target.id, target);
    this.exportedRefs.set(target.id, (exported = new ExportedRef(this, target)));
    return exported;
  }
}

function packOrShow(packer: Packer, value: unknown): unknown {
  try {
    return packer.pack(value);
  } catch {
    return show(value);
  }
}
