import type { Frame, Node, Peer, Transport } from "#remote";
import { BusyPoll } from "../thread/busy-poll.js";
import type { Channel, ChannelListener } from "./channel.js";
import { inOneProcess } from "./incarnation.js";
import { Receipts } from "./receipts.js";
import { BETWEEN_PROCESSES, BETWEEN_THREADS, type Rules } from "./transfer.js";

/** With more, callers and their server take turns instead of working at once. A write to a pipe costs more than that saves. */
const CALLS_PER_FRAME = 32;

/** A session between two threads or processes. If both dial at once it has two channels; each sends on its first. */
export class Session implements Transport, ChannelListener {
  readonly peer: Peer;
  readonly receipts: Receipts;
  readonly rules: Rules;
  readonly callsPerFrame: number;
  readonly channels: Channel[] = [];
  /** Takes the log lines, which travel beside the frames so that none waits for a batch. */
  onLine: ((line: string) => void) | undefined = undefined;
  onClose: (() => void) | undefined = undefined;
  /** Is told of each frame that has left. */
  onSent: (() => void) | undefined = undefined;
  private plainFlushed = 0;
  private readonly busyPoll = new BusyPoll();

  constructor(
    node: Node,
    incarnation: string,
    readonly name: string,
    readonly size: number,
    channel: Channel,
  ) {
    const oneProcess = inOneProcess(node.incarnation, incarnation);
    this.rules = oneProcess ? BETWEEN_THREADS : BETWEEN_PROCESSES;
    this.callsPerFrame = oneProcess ? CALLS_PER_FRAME : Infinity;
    this.peer = node.open(incarnation, this);
    this.receipts = new Receipts(this.peer);
    this.listen(channel);
  }

  /** The plain messages that wait for their batch to leave. */
  get unsent(): number {
    const count = this.peer.outbox.plainSent - this.plainFlushed;
    return count > 0 && this.peer.usable ? count : 0;
  }

  listen(channel: Channel): void {
    this.channels.push(channel);
    channel.listen(this);
  }

  send(frame: Frame, moved: object[] | undefined): void {
    this.channels[0]!.post(frame, moved);
    this.plainFlushed = this.peer.outbox.plainSent;
    this.onSent?.();
  }

  take(message: unknown): void {
    if (typeof message === "string") return this.onLine?.(message);
    this.peer.receive(message);
    if (!this.channels[0]!.inMemory) this.busyPoll.messageArrived();
  }

  fail(error: unknown): void {
    this.peer.broken(error);
  }

  /** Takes what the other side sent before it died. */
  drain(): void {
    for (const channel of this.channels) channel.drain?.();
  }

  close(): void {
    for (const channel of this.channels) channel.close();
    this.onClose?.();
  }
}
