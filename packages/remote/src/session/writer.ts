import { Call, Invocation, show, type BlockedSend, type RefTarget } from "#core";
import { TroupeError } from "troupe";
import type { Node, Transport } from "../node.js";
import type { RemoteTarget } from "../remote-target.js";
import { isComplex, Packer, Refusal } from "../wire/pack.js";
import { CANCEL, CONTEXT, DOWN, FAIL, INTRO, INVOKE, PUT, REPLY, RICH, SEND, SERVE, SIGNAL } from "../wire/wire.js";
import { isMail, MAX_ARGUMENTS, TAG, type Descriptor, type Entry } from "../wire/wire.js";
import { serializeContext } from "./context.js";
import type { Outbox } from "./outbox.js";
import type { Peer } from "./peer.js";

/** Turns what this side of a session sends into entries in its outbox. `Intake` reads them on the other side. */
export class EntryWriter {
  private readonly node: Node;
  private readonly outbox: Outbox;
  private nextCall = 1;
  /** Whether the last CONTEXT entry had a context. */
  private contextSent = false;

  constructor(
    private readonly peer: Peer,
    private readonly transport: Transport | undefined,
  ) {
    this.node = peer.node;
    this.outbox = peer.outbox;
  }

  /** Sends a message. One that cannot cross fails `pending`, and is a dead letter. */
  mail(to: RemoteTarget, message: unknown, from: RefTarget | undefined, pending?: Call | BlockedSend): boolean {
    const { id, waits } = to.descriptor;
    const isCall = pending instanceof Call;
    const isBlockedSend = pending !== undefined && !isCall;
    if (isCall && pending.withdrawn) return false;
    const call = isCall || (isBlockedSend && waits && !pending.settled) ? this.await(pending) : 0;
    to.sent++;
    if (this.node.system.propagator !== undefined && this.peer.features.context) this.postContext();
    if (isCall && this.peer.features.deadline) this.outbox.pushDeadline(pending.timeLeft);
    try {
      if (isBlockedSend && call !== 0) this.post(PUT, id, from, call, message, false);
      else if (!(message instanceof Invocation)) this.post(SEND, id, from, call, message, false);
      else this.postInvocation(id, from, call, message);
    } catch (error) {
      this.peer.awaited.take(call);
      if (message instanceof Invocation) Refusal.inArguments(error, 1);
      return this.undeliverable(to, message, pending, error);
    }
    // A call that expired while it was held is still a call, as it would be here.
    if (isCall && pending.settled) this.post(CANCEL, 0, undefined, call, 0, true);
    if (call === 0 || isBlockedSend) this.peer.lastRecipient = to.local;
    if (isBlockedSend && call === 0) pending.resolve(true);
    return true;
  }

  /** Adds an entry. Unless `lenient`, it throws if the value cannot cross, and has then sent nothing. */
  post(op: number, to: number, from: RefTarget | undefined, call: number, value: unknown, lenient: boolean): void {
    if (this.peer.lost) return;
    if (!isComplex(value)) return this.postAsIs(op, to, from, call, value, lenient);
    let packer = new Packer(this.node, lenient, this.peer.rules);
    try {
      if ((op === INVOKE || op === SERVE) && (value as unknown[]).length > MAX_ARGUMENTS)
        throw new RangeError(`it has too many arguments, over ${MAX_ARGUMENTS - 1}; send them as one array`);
      value = packer.pack(value);
      if (!lenient) this.transport?.check?.(value);
    } catch (error) {
      if (!lenient) throw error;
      // A getter has thrown.
      packer = new Packer(this.node, true, this.peer.rules);
      value = Array.isArray(value) ? value.map((part) => packOrShow(packer, part)) : show(value);
    }
    const sender = this.introduce(from);
    // What is moved must leave its sender at once, and must not take others' messages with it if it cannot.
    if (packer.moved !== undefined) this.outbox.flush();
    this.outbox.push(packer.rich ? op + RICH : op, to, sender, call, value);
    if (packer.moved !== undefined) this.outbox.flush([...packer.moved]);
    this.posted(from, packer.mentioned);
  }

  /** Registers `pending` and returns its call id. If it settles before the reply, the other side is sent CANCEL. */
  await(pending: Call | BlockedSend): number {
    const id = this.nextCall++;
    if (pending.settled) return id;
    this.peer.awaited.add(id, pending);
    pending.whenSettled(() => this.peer.awaited.take(id) && this.post(CANCEL, 0, undefined, id, 0, true));
    return id;
  }

  /** What goes in place of an entry that the transport has refused, if anything does. */
  replace([flagged, to, from, call, value]: Entry, error: unknown): Entry | undefined {
    const op = flagged & ~RICH;
    if (isMail(op) || op === SERVE) {
      const pending = this.peer.awaited.take(call);
      this.undeliverable(this.peer.imports.get(to) ?? this.peer.target, value, pending, error);
      return undefined;
    }
    if (op === CONTEXT) return [CONTEXT, 0, 0, 0, undefined];
    const what = op === REPLY || op === FAIL ? "the reply" : "an actor's result or exit reason";
    // With no stack or cause, so that it fits wherever anything does.
    const brief = new TroupeError("unserializable", this.peer.unserializable(what, error).message);
    const failure = new Packer(this.node, true).pack(Object.assign(brief, { stack: show(brief) }));
    if (op === REPLY || op === FAIL) return [FAIL + RICH, to, from, call, failure];
    if (op === SIGNAL) return [SIGNAL + RICH, to, from, call, failure];
    if (op !== DOWN) return [flagged, to, from, call, value];
    const [reason, exitKind] = value as unknown[];
    return [DOWN + RICH, to, from, call, [exitKind === "returned" ? reason : failure, "failed", failure]];
  }

  /** The list is made here, so it needs no packer unless an argument does. */
  private postInvocation(to: number, from: RefTarget | undefined, call: number, { name, args }: Invocation): void {
    const list = args.length === 1 ? [String(name), args[0]] : [String(name), ...args];
    if (this.peer.lost || list.length > MAX_ARGUMENTS || args.some(isComplex))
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
    const failure = this.peer.unserializable(`a message to ${to.name}`, error, to.name);
    to.sent--;
    if (pending instanceof Call) pending.rejectUndelivered(failure);
    else pending?.reject(failure);
    this.node.system.reporter.deadLetter(to.local, message, "unserializable", failure.message);
    return false;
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
      const { target } = this.peer;
      const text = (): string => `a message goes to ${target.name} without its context: ${Refusal.explain(error)}`;
      this.node.system.reporter.failure("warn", target, error, text);
      post(undefined, true);
    }
  }

  /** The value for an entry's `from`. A local sender is described once, by an INTRO entry, and then sent as its id. */
  private introduce(from: RefTarget | undefined): number | Descriptor {
    if (from?.system !== this.node.system) return 0;
    if (this.peer.exportedRefs.get(from.id)?.introduced) return from.id;
    const remote = this.node.remoteOf(from);
    if (remote !== undefined) return remote.descriptor;
    const mentioned: RefTarget[] = [];
    this.outbox.push(INTRO + RICH, 0, 0, 0, { [TAG]: "ref", data: this.node.describe(from, mentioned) });
    this.peer.ensureExported(from).introduced = true;
    for (const target of mentioned) if (target !== from || target.alive) this.peer.subscribe(target, target !== from);
    return from.id;
  }

  /** Subscribes only after the entry is queued, so that the DOWN of a dead target follows the entry that names it. */
  private posted(from: RefTarget | undefined, mentioned: RefTarget[] | undefined): void {
    if (mentioned !== undefined) for (const target of mentioned) this.peer.subscribe(target, true);
    if (from?.alive === false && this.peer.exportedRefs.get(from.id)?.target === from) this.peer.subscribe(from, false);
    this.outbox.schedule();
  }
}

function packOrShow(packer: Packer, value: unknown): unknown {
  try {
    return packer.pack(value);
  } catch {
    return show(value);
  }
}
