import { MessagePort, receiveMessageOnPort, type TransferListItem } from "node:worker_threads";
import type { Frame } from "#remote";
import { transfer } from "./transfer.js";

/** Takes what comes over a channel. */
export interface ChannelListener {
  take(message: unknown): void;
  /** What came could not be read. */
  fail(error: unknown): void;
}

/** Carries frames and log lines, in order, between two threads or processes. */
export interface Channel {
  /** Whether both ends are on this thread, as in a simulation. */
  readonly inMemory?: boolean;
  /** Throws, having sent nothing, if the message cannot cross. */
  post(message: Frame | string, moved?: object[]): void;
  listen(listener: ChannelListener): void;
  /** Takes in, now, what has arrived. Only a channel that can be read without the event loop has this. */
  drain?(): void;
  close(): void;
}

/** A frame that moves ports travels with a list of them. */
interface WithPorts {
  readonly frame: Frame;
  readonly ports: MessagePort[];
}

/** A channel between two threads of one process. */
export class PortChannel implements Channel {
  private listener!: ChannelListener;

  constructor(private readonly port: MessagePort) {}

  post(message: Frame | string, moved?: object[]): void {
    const ports = moved?.filter((item) => item instanceof MessagePort);
    this.port.postMessage(ports?.length ? { frame: message, ports } : message, moved as TransferListItem[] | undefined);
  }

  listen(listener: ChannelListener): void {
    this.listener = listener;
    this.port.on("message", this.take).on("messageerror", (error) => listener.fail(error));
  }

  drain(): void {
    try {
      for (let next; (next = receiveMessageOnPort(this.port));) this.take(next.message as Frame);
    } catch (error) {
      this.listener.fail(error);
    }
  }

  close(): void {
    this.port.close();
  }

  private readonly take = (message: Frame | string | WithPorts): void => {
    if (typeof message === "string" || Array.isArray(message)) return this.listener.take(message);
    // A port stays marked, since its message may be only passing through this thread.
    this.listener.take(transfer(message.frame, message.ports));
  };
}
