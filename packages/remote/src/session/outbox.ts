import { Mailbox, type RefTarget, type Host, type BlockedSend, type Runnable } from "#core";
import {
  DEADLINE,
  HEADER,
  isMail,
  isPlain,
  VERSION,
  WIDTH,
  type Descriptor,
  type Entry,
  type Frame,
} from "../wire/wire.js";

/** A batch is sent when it has so many entries, so that the other side can work while a burst goes on. */
const BATCH = 256;

/** What an outbox asks of its session. */
export interface Dispatcher {
  transmit(frame: Frame, moved: object[] | undefined): void;
  /** Whether the transport has no room. */
  isFull(): boolean;
  /** The last chance to `push` onto a frame. */
  beforeFlush(): void;
  /** The transport has refused this entry on its own. Returns what to send in its place, if anything. */
  refused(entry: Entry, error: unknown): Entry | undefined;
  /** The transport has refused what cannot be made any smaller. */
  broken(error: unknown): void;
}

/** Gathers entries into frames, and bounds the mail that the other side has not yet taken in. */
export class Outbox implements Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  /** Mail from the other side that this one has taken in. */
  taken = 0;
  /** How much of the mail in each direction was not a call. */
  plainTaken = 0;
  plainSent = 0;
  /** Waiting sends, oldest first. */
  readonly blocked: Mailbox;
  private frame: Frame = createFrame();
  private callsInFrame = 0;
  private frames = 0;
  private sent = 0;
  private acknowledged = 0;
  private owesAck = false;
  /** The time left that the last DEADLINE entry gave, and where this frame has its slot for the clock, or 0. */
  private timeLeft = Infinity;
  private clockSlot = 0;
  private closed = false;
  private readonly host: Host;

  constructor(
    private readonly dispatcher: Dispatcher,
    owner: RefTarget,
    readonly size: number,
    private readonly callsPerFrame: number,
  ) {
    this.host = owner.system.host;
    this.blocked = new Mailbox(owner, undefined);
  }

  get full(): boolean {
    return this.atSize || this.dispatcher.isFull();
  }

  /** Whether as many messages are on their way as may be. */
  get atSize(): boolean {
    return this.sent - this.acknowledged >= this.size;
  }

  push(op: number, to: number, from: number | Descriptor, call: number, value: unknown): void {
    if (isMail(op)) {
      this.count(op, call, 1);
      if (call !== 0) this.callsInFrame++;
    }
    this.frame.push(op, to, from, call, value);
  }

  /** Gives the next call's time left. Calls in a row mostly have the same, and then share an entry. */
  pushDeadline(timeLeft: number): void {
    if (timeLeft === this.timeLeft && (this.clockSlot !== 0 || timeLeft === Infinity)) return;
    this.timeLeft = timeLeft;
    const encoded = timeLeft < Number.MAX_SAFE_INTEGER ? Math.ceil(Math.max(timeLeft, 0)) + 1 : 0;
    const length = this.frame.push(DEADLINE, 0, 0, encoded, null);
    this.clockSlot ||= length - 1;
  }

  /** Sees to it that what has been pushed is sent soon. */
  schedule(): void {
    if (this.frame.length >= HEADER + BATCH * WIDTH || this.callsInFrame >= this.callsPerFrame) this.flush();
    else this.host.schedule(this);
  }

  /** Applies the acknowledgement in a frame's header, and resumes blocked sends. */
  acknowledge(acknowledged: number, wantsAck: boolean): void {
    this.acknowledged = Math.min(acknowledged, this.sent);
    if (wantsAck) {
      this.owesAck = true;
      this.host.schedule(this);
    }
    this.admitBlocked();
  }

  run(): void {
    this.admitBlocked();
    this.flush();
  }

  /** Sends now. If something is `moved`, the frame must have just one entry. */
  flush(moved?: object[]): void {
    if (this.closed) return;
    if (moved === undefined) this.dispatcher.beforeFlush();
    const { frame } = this;
    if (frame.length === HEADER && !this.owesAck) return;
    // Read last, since a timeout counts from the end of its time slice.
    if (this.clockSlot !== 0) frame[this.clockSlot] = Math.ceil(this.host.now());
    this.clockSlot = this.callsInFrame = 0;
    this.frame = createFrame();
    this.owesAck = false;
    this.send(frame, moved, false);
  }

  close(): void {
    this.closed = true;
    this.frame = createFrame();
  }

  private count(op: number, call: number, by: number): void {
    this.sent += by;
    if (isPlain(op, call)) this.plainSent += by;
  }

  private admitBlocked(): void {
    for (let letter = this.blocked.head; letter !== undefined; letter = this.blocked.head) {
      if (this.full) return;
      const blockedSend = letter.message as BlockedSend;
      this.blocked.remove(letter);
      const { propagator } = this.blocked;
      if (propagator === undefined) blockedSend.to.offer(blockedSend);
      else propagator.run(letter.context, () => blockedSend.to.offer(blockedSend));
    }
  }

  /** Halves a frame that the transport refuses, until the entries at fault stand alone. */
  private send(frame: Frame, moved: object[] | undefined, lastResort: boolean): void {
    if (this.closed) return;
    frame[1] = this.frames;
    frame[2] = this.taken;
    frame[3] = this.sent - this.acknowledged >= Math.min(this.size / 16, 1024);
    try {
      this.frames++;
      return this.dispatcher.transmit(frame, moved);
    } catch (error) {
      this.frames--;
      const count = (frame.length - HEADER) / WIDTH;
      if (count === 0 || lastResort) return this.dispatcher.broken(error);
      if (count === 1) return this.replace(frame.slice(HEADER) as Entry, error);
      const rest = createFrame().concat(frame.splice(HEADER + (count >> 1) * WIDTH));
      this.send(frame, undefined, false);
      this.send(rest, undefined, false);
    }
  }

  private replace(entry: Entry, error: unknown): void {
    if (isMail(entry[0])) this.count(entry[0], entry[3], -1);
    // Even with no entry the frame goes, for the sake of its header.
    this.send(createFrame().concat(this.dispatcher.refused(entry, error) ?? []), undefined, true);
    this.host.schedule(this);
  }
}

function createFrame(): Frame {
  return [VERSION, 0, 0, false];
}
