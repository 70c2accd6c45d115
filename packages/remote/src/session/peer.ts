import { Call, exited, Invocation, BlockedSend, show, type RefTarget, type Pending, type Sender } from "#core";
import { TroupeError } from "troupe";
import { CallTable } from "./call-table.js";
import { Intake } from "./intake.js";
import { ExportedRef } from "./exported-ref.js";
import type { Node, Transport } from "../node.js";
import { Outbox, type Dispatcher } from "./outbox.js";
import { isComplex, Packer, Refusal } from "../wire/pack.js";
import { RemoteTarget } from "../remote-target.js";
import {
  CANCEL,
  DOWN,
  FAIL,
  INTRO,
  INVOKE,
  isMail,
  PUT,
  REPLY,
  RICH,
  SEND,
  SERVE,
  SIGNAL,
  UNLINK,
} from "../wire/wire.js";
import { TAG, type Descriptor, type Entry, type Frame } from "../wire/wire.js";

/** One session with one life of another node. Once it is lost it stays lost; a new session is a new `Peer`. */
export class Peer implements Dispatcher {
  /** The other node's living cells that this one has refs to, by their ids there. */
  readonly imports = new Map<number, RemoteTarget>();
  /** This node's living cells that the other has refs to. */
  readonly interests = new Map<number, ExportedRef>();
  /** This side's calls and waiting sends that the other has yet to answer. */
  readonly awaited = new CallTable<Call | BlockedSend>();
  /** Unlinks that are not confirmed yet. A link that crosses one on its way is void. */
  readonly unlinking = new Map<string, number>();
  readonly outbox: Outbox;
  /** Stands for the other node itself, as the callee of its services. */
  readonly cell: RemoteTarget;
  /** Where the latest mail that was not a call went. */
  lastRecipient: RefTarget | undefined = undefined;
  private readonly intake = new Intake(this);
  private readonly roomNews = new Set<ExportedRef>();
  private nextCall = 1;
  private lost = false;

  constructor(
    readonly node: Node,
    readonly incarnation: string,
    private readonly transport: Transport | undefined,
  ) {
    const name = transport?.name ?? incarnation;
    this.cell = node.createTarget(incarnation, 0, name);
    this.outbox = new Outbox(this, this.cell, transport?.size ?? Infinity);
  }

  /** False once it is lost, or if it never had a transport. */
  get usable(): boolean {
    return !this.lost && this.transport !== undefined;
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
    const call = new Call(this.cell, undefined, service).limit(timeout);
    if (this.lost) call.serverExited(this.cell, "noconnection");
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
   * Ends the session: calls fail, and links and watches fire, with `reason`. If that is `final`, the other node's life
   * is over, and its refs are dead. If not, using one asks the network for a new session.
   */
  lose(reason: unknown = "noconnection", final = false): void {
    if (this.lost) return;
    this.lost = true;
    this.outbox.close();
    if (this.node.peers.get(this.incarnation) === this) this.node.peers.delete(this.incarnation);
    this.transport?.close();
    for (const interest of this.interests.values()) interest.cell.unobserve(interest);
    this.interests.clear();
    this.roomNews.clear();
    this.intake.close();
    for (const pending of this.awaited.takeAll()) {
      if (pending instanceof Call) pending.serverExited(pending.callee, reason);
      else pending.reject(exited(pending.to.name, reason));
    }
    for (const cell of [...this.imports.values()]) cell.cutOff(reason, final);
    this.outbox.blocked.purge((letter) => {
      const put = letter.message as BlockedSend;
      return put.reject(exited(put.to.name, reason));
    });
  }

  /** Sends a message. One that cannot cross fails `pending`, and is a dead letter. */
  mail(to: RemoteTarget, message: unknown, from: RefTarget | undefined, pending?: Call | BlockedSend): boolean {
    const { id, waits } = to.descriptor;
    const isPut = pending instanceof BlockedSend;
    const call = pending === undefined || (isPut && !waits) || pending.settled ? 0 : this.await(pending);
    to.sent++;
    try {
      if (isPut && call !== 0) this.post(PUT, id, from, call, message, false);
      else if (!(message instanceof Invocation)) this.post(SEND, id, from, call, message, false);
      else this.post(INVOKE, id, from, call, [String(message.name), ...message.args], false);
    } catch (error) {
      this.awaited.take(call);
      if (message instanceof Invocation) Refusal.inArguments(error, 1);
      return this.undeliverable(to, message, pending, error);
    }
    if (call === 0 || isPut) this.lastRecipient = to.local;
    if (isPut && call === 0) pending.resolve(true);
    return true;
  }

  overflowed(to: RefTarget, message: unknown, sender: Sender): false {
    const text = `message to ${to.name} was not delivered: ${this.outbox.size} are on their way to ${this.cell.name}`;
    if (sender instanceof Call) sender.reject(new TroupeError("full", text, { actor: to.name }));
    this.node.system.reporter.deadLetter(to, message, "full", text);
    return false;
  }

  /** Adds an entry. Unless `lenient`, it throws if the value cannot cross, and has then sent nothing. */
  post(op: number, to: number, from: RefTarget | undefined, call: number, value: unknown, lenient: boolean): void {
    if (this.lost) return;
    if (!isComplex(value)) {
      if (!lenient) this.transport?.check?.(value);
      this.outbox.push(op, to, this.introduce(from), call, value);
      return this.posted(from, undefined);
    }
    let packer = new Packer(this.node, lenient);
    try {
      value = packer.pack(value);
      if (!lenient) this.transport?.check?.(value);
    } catch (error) {
      if (!lenient) throw error;
      // A getter has thrown.
      packer = new Packer(this.node, true);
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

  /** Makes a local cell reachable, and sees to it that the other node hears of its death. */
  subscribe(cell: RefTarget, wantsResult: boolean): void {
    const interest = this.interestIn(cell);
    interest.wantsResult ||= wantsResult;
    cell.observe(interest);
  }

  roomChanged(interest: ExportedRef): void {
    if (this.lost) return;
    this.roomNews.add(interest);
    this.node.system.host.schedule(this.outbox);
  }

  unserializable(what: string, error: unknown, actor?: string): TroupeError {
    const text = `${what} cannot cross to ${this.cell.name}: ${Refusal.explain(error)}`;
    return new TroupeError("unserializable", text, { actor, ...(error instanceof Refusal ? {} : { cause: error }) });
  }

  transmit(frame: Frame, moved: object[] | undefined): void {
    this.transport?.send(frame, moved);
  }

  beforeFlush(): void {
    if (this.roomNews.size === 0) return;
    for (const interest of this.roomNews) interest.reportRoom();
    this.roomNews.clear();
  }

  refused([flagged, to, from, call, value]: Entry, error: unknown): Entry | undefined {
    const op = flagged & ~RICH;
    if (isMail(op) || op === SERVE) {
      const pending = this.awaited.take(call);
      this.undeliverable(this.imports.get(to) ?? this.cell, value, pending, error);
      return undefined;
    }
    const what = op === REPLY || op === FAIL ? "the reply" : "an actor's result or exit reason";
    // With no stack or cause, so that it fits wherever anything does.
    const brief = new TroupeError("unserializable", this.unserializable(what, error).message);
    const failure = new Packer(this.node, true).pack(Object.assign(brief, { stack: show(brief) }));
    if (op === REPLY || op === FAIL) return [FAIL + RICH, to, from, call, failure];
    if (op === SIGNAL) return [SIGNAL + RICH, to, from, call, failure];
    if (op !== DOWN) return [flagged, to, from, call, value];
    const [reason, ending] = value as unknown[];
    return [DOWN + RICH, to, from, call, [ending === "returned" ? reason : failure, "failed", failure]];
  }

  broken(error: unknown): void {
    const { cell } = this;
    this.node.system.reporter.failure(
      "error",
      cell,
      error,
      () => `dropped the connection to ${cell.name}: ${show(error)}`,
    );
    this.lose();
  }

  private undeliverable(
    to: RemoteTarget,
    message: unknown,
    pending: Call | BlockedSend | undefined,
    error: unknown,
  ): false {
    const failure = this.unserializable(`a message to ${to.name}`, error, to.name);
    to.sent--;
    pending?.reject(failure);
    this.node.system.reporter.deadLetter(to.local, message, "unserializable", failure.message);
    return false;
  }

  /** Gives an id for the answer. If the wait is given up first, the other side is told. */
  private await(pending: Call | BlockedSend): number {
    const id = this.nextCall++;
    this.awaited.add(id, pending);
    pending.whenSettled(() => this.awaited.take(id) && this.post(CANCEL, 0, undefined, id, 0, true));
    return id;
  }

  /** What to put in an entry's `from`. */
  private introduce(from: RefTarget | undefined): number | Descriptor {
    if (from?.system !== this.node.system) return 0;
    if (this.interests.get(from.id)?.introduced) return from.id;
    const remote = this.node.remoteOf(from);
    if (remote !== undefined) return remote.descriptor;
    const mentioned: RefTarget[] = [];
    this.outbox.push(INTRO + RICH, 0, 0, 0, { [TAG]: "ref", data: this.node.describe(from, mentioned) });
    this.interestIn(from).introduced = true;
    for (const cell of mentioned) if (cell !== from || cell.alive) this.subscribe(cell, cell !== from);
    return from.id;
  }

  /** News of a cell that is dead already has to follow the entry that names it. */
  private posted(from: RefTarget | undefined, mentioned: RefTarget[] | undefined): void {
    if (mentioned !== undefined) for (const cell of mentioned) this.subscribe(cell, true);
    if (from?.alive === false && this.interests.get(from.id)?.cell === from) this.subscribe(from, false);
    this.outbox.schedule();
  }

  private interestIn(cell: RefTarget): ExportedRef {
    let interest = this.interests.get(cell.id);
    if (interest !== undefined) return interest;
    this.node.exports.set(cell.id, cell);
    this.interests.set(cell.id, (interest = new ExportedRef(this, cell)));
    return interest;
  }
}

function packOrShow(packer: Packer, value: unknown): unknown {
  try {
    return packer.pack(value);
  } catch {
    return show(value);
  }
}
