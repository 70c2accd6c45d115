import { receiveMessageOnPort, type MessagePort, type TransferListItem } from "node:worker_threads";
import type { Frame, Node, Peer, Transport } from "#remote";
import { BusyPoll } from "../thread/busy-poll.js";
import { Receipts } from "./receipts.js";

/** A session between two threads. If both dial at once it has two ports; each side sends on just its first. */
export class PortSession implements Transport {
  readonly peer: Peer;
  readonly receipts: Receipts;
  /** Takes the log lines, which travel beside the frames so that none waits for a batch. */
  onLine: ((line: string) => void) | undefined = undefined;
  onClose: (() => void) | undefined = undefined;
  private readonly ports: MessagePort[] = [];
  private readonly busyPoll = new BusyPoll();

  constructor(
    node: Node,
    incarnation: string,
    readonly name: string,
    readonly size: number,
    port: MessagePort,
  ) {
    this.peer = node.open(incarnation, this);
    this.receipts = new Receipts(this.peer);
    this.listen(port);
  }

  listen(port: MessagePort): void {
    this.ports.push(port);
    port.on("message", this.take);
    port.on("messageerror", (error) => this.peer.broken(error));
  }

  send(frame: Frame, moved: object[] | undefined): void {
    this.ports[0]!.postMessage(frame, moved as TransferListItem[] | undefined);
  }

  /** Takes what the other side sent before it died. */
  drain(): void {
    for (const port of this.ports) {
      try {
        for (let next; (next = receiveMessageOnPort(port));) this.take(next.message);
      } catch (error) {
        this.peer.broken(error);
      }
    }
  }

  close(): void {
    for (const port of this.ports) port.close();
    this.onClose?.();
  }

  private readonly take = (message: unknown): void => {
    if (typeof message === "string") return this.onLine?.(message);
    this.peer.receive(message);
    this.busyPoll.messageArrived();
  };
}
