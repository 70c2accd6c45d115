import { pinoSymbol, type Kernel } from "#core";

/** A log that cannot be written must not keep the process from exiting. */
const FLUSH_TIMEOUT = 2000;
const POLL_MS = 5;

/** What pino's own destination, a transport, a multistream or a Node stream has. */
interface Destination {
  write(text: string): unknown;
  flush?(done: () => void): void;
  once?(event: "drain", listener: () => void): unknown;
  readonly minLength?: number;
  readonly writableLength?: number;
  readonly streams?: readonly { readonly stream: Destination }[];
}

/** Exits once what has been logged, printed or traced has left the process. */
export async function flushAndExit({ log: logger, tracer }: Kernel, code: number): Promise<void> {
  setTimeout(() => process.exit(code), FLUSH_TIMEOUT);
  const traced = tracer?.flush();
  const stream = pinoSymbol(logger, "pino.stream");
  if (stream !== undefined) await Promise.allSettled([flush(Reflect.get(logger, stream) as Destination)]);
  await Promise.allSettled([flush(process.stdout), flush(process.stderr), traced]);
  process.exit(code);
}

/** `logger.flush` is not enough: it skips a multistream, a Node stream, and a destination's writes that are under way. */
async function flush(destination: Destination): Promise<void> {
  if (destination.streams !== undefined)
    await Promise.allSettled(destination.streams.map(({ stream }) => flush(stream)));
  else if (destination.minLength === 0) {
    await new Promise<void>((resolve) => {
      destination.once?.("drain", resolve);
      destination.write("");
    });
  } else if (typeof destination.flush === "function")
    await new Promise<void>((resolve) => destination.flush?.(resolve));
  else while (destination.writableLength) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
