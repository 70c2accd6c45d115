import { Readable, Writable } from "node:stream";
import { checkChoice, checkOptions, invalid, TroupeError } from "#core";
import { unowned } from "troupe";
import { CLOSED } from "../buffers/source.js";
import { Receiver, type ReceivePort } from "./receive-port.js";
import type { SendPort } from "./send-port.js";

/** The options of `toReadable` and `toWritable`. */
export interface StreamOptions {
  /** Whether the stream's end or failure closes the channel. True by default; turn it off if others share the port. */
  readonly close?: boolean | undefined;
}

/**
 * A Node stream, in object mode, of the port's messages. It receives only as fast as it is read, ends with the channel,
 * and fails with its error. Node streams cannot carry `null`, so that message fails the stream.
 */
export function toReadable(port: ReceivePort<unknown>, options: StreamOptions = {}): Readable {
  if (Receiver.sourceOf(port) === undefined) throw invalid("the argument of toReadable", "a receive port", port);
  const closes = checkClose(options);
  const destroyed = new AbortController();
  const limits = { signal: destroyed.signal };
  const stream = new Readable({
    objectMode: true,
    highWaterMark: 0,
    read() {
      // A stream's waits end with the stream, not with whichever actor happens to read or write it.
      unowned(() => port.receive(limits))
        .then((message) => {
          if (message === null) throw invalid("a message for a Node stream", "anything but null", message);
          stream.push(message === CLOSED ? null : message);
        })
        .catch((error: Error) => stream.destroy(error));
    },
    destroy(error, done) {
      destroyed.abort();
      if (closes) port.close(error ?? undefined);
      done(error);
    },
  });
  return stream;
}

/**
 * A Node stream, in object mode, that sends what is written to it. A write is done when its send is, and fails the
 * stream if that fails. A stream that is destroyed before it finishes closes the channel with an error.
 */
export function toWritable<T>(port: SendPort<T>, options: StreamOptions = {}): Writable {
  if (typeof port?.sending !== "function") throw invalid("the argument of toWritable", "a send port", port);
  const closes = checkClose(options);
  const destroyed = new AbortController();
  const limits = { signal: destroyed.signal };
  return new Writable({
    objectMode: true,
    highWaterMark: 1,
    write(message: T, _encoding, done) {
      unowned(() => port.send(message, limits)).then(
        () => done(),
        (error: Error) => done(error),
      );
    },
    final(done) {
      if (closes) port.close();
      done();
    },
    destroy(error, done) {
      destroyed.abort();
      // Receivers must not take a stream that was cut short for a whole one.
      if (closes && !port.closed)
        port.close(error ?? new TroupeError("cancelled", "the stream was destroyed before its end"));
      done(error);
    },
  });
}

function checkClose(options: StreamOptions): boolean {
  checkOptions("a stream's options", options, ["close"]);
  return checkChoice("close", options.close ?? true, [true, false]);
}
