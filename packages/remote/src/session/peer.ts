import { Call, exited, show, type BlockedSend, type RefTarget, type Pending, type Sender } from "#core";
import { TroupeError } from "troupe";
import type { Node, Transport } from "../node.js";
import { RemoteTarget } from "../remote-target.js";
import { Refusal, type ValueRules } from "../wire/pack.js";
import { FEATURES, featuresOf, SERVE, UNLINK, type Entry, type Frame } from "../wire/wire.js";
import { CallTable } from "./call-table.js";
import { PeerClock } from "./clock.js";
import { ExportedRef } from "./exported-ref.js";
import { Intake } from "./intake.js";
import { Outbox, type Dispatcher } from "./outbox.js";
import { EntryWriter } from "./writer.js";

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
  readonly writer: EntryWriter;
  /** Stands for the other node itself, as the callee of its services. */
  readonly target: RemoteTarget;
  /** The recipient of the latest message that was not a call. */
  lastRecipient: RefTarget | undefined = undefined;
  /** What both ends can use. All, unless the transport calls `agree`, as one must whose ends may differ in release. */
  features = featuresOf(FEATURES);
  readonly clock: PeerClock;
  /** Only `lose` sets it. */
  lost = false;
  private readonly intake = new Intake(this);
  private readonly roomChanges = new Set<ExportedRef>();

  constructor(
    readonly node: Node,
    readonly incarnation: string,
    private readonly transport: Transport | undefined,
  ) {
    const name = transport?.name ?? incarnation;
    this.target = node.createTarget(incarnation, 0, name);
    this.outbox = new Outbox(this, this.target, transport?.size ?? Infinity, transport?.callsPerFrame ?? Infinity);
    this.writer = new EntryWriter(this, transport);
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
    this.writer.post(SERVE, 0, undefined, 0, [service, ...args], true);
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
        this.writer.post(SERVE, 0, undefined, this.writer.await(call), [service, ...args], lenient);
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

  overflowed(to: RefTarget, message: unknown, sender: Sender): false {
    const what = this.outbox.atSize ? this.outbox.size : "too many bytes";
    const text = `message to ${to.name} was not delivered: ${what} are on their way to ${this.target.name}`;
    if (sender instanceof Call) sender.rejectUndelivered(new TroupeError("full", text, { actor: to.name }));
    this.node.system.reporter.deadLetter(to, message, "full", text);
    return false;
  }

  unlink(to: number, other: RefTarget): void {
    if (this.node.remoteOf(other) === undefined) {
      const key = `${to} ${other.id}`;
      this.unlinking.set(key, (this.unlinking.get(key) ?? 0) + 1);
    }
    this.writer.post(UNLINK, to, other, 0, 0, true);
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

  refused(entry: Entry, error: unknown): Entry | undefined {
    return this.writer.replace(entry, error);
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

  ensureExported(target: RefTarget): ExportedRef {
    let exported = this.exportedRefs.get(target.id);
    if (exported !== undefined) return exported;
    this.node.exports.set(target.id, target);
    this.exportedRefs.set(target.id, (exported = new ExportedRef(this, target)));
    return exported;
  }
}
