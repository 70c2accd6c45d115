import type { EventEmitter } from "node:events";
import { ServerResponse, type IncomingMessage, type Server } from "node:http";
import type { Duplex } from "node:stream";
import { runOwnedBy, show, type Actor, type Owner } from "#core";

/** Logs the failure of a request, and ends the request in a way that its client cannot take for a success. */
export function failRequest(actor: Actor, output: ServerResponse | Duplex, error: unknown): void {
  actor.system.reporter.failure("error", actor, error, () => `${actor.name} failed a request: ${show(error)}`);
  if (!(output instanceof ServerResponse)) return void output.destroy();
  if (output.writableEnded) return;
  if (output.headersSent) return void output.destroy();
  for (const name of output.getHeaderNames()) output.removeHeader(name);
  // The request's code may still be running, and a write after the end is an error event.
  output.on("error", () => {});
  output.writeHead(500, { "content-type": "text/plain" }).end("Internal Server Error\n");
}

/** The events that begin a request. Each has the request, and then its response or its socket. */
const REQUEST_EVENTS = new Set<unknown>(["request", "checkContinue", "checkExpectation", "upgrade", "connect"]);

/** Makes each request the owner of the code that serves it, so that its stray error spares the other requests. */
export function ownRequests(actor: Actor, server: Server): void {
  const emit: EventEmitter["emit"] = server.emit.bind(server);
  server.emit = (event: string, ...args: unknown[]): boolean => {
    if (!REQUEST_EVENTS.has(event)) return emit(event, ...args);
    const [request, output] = args as [IncomingMessage, ServerResponse | Duplex];
    const owner: Owner = { actor: undefined, fail: (error) => failRequest(actor, output, error) };
    // Node emits the events of a request's body and socket in the connection's context, which outlasts the request.
    ownEvents(owner, request);
    ownEvents(owner, output);
    return emitAs(owner, () => emit(event, ...args));
  };
}

function ownEvents(owner: Owner, emitter: EventEmitter): void {
  const { emit } = emitter;
  emitter.emit = (event, ...args) => emitAs(owner, () => emit.call(emitter, event, ...args));
}

/** An exception has left the owner's context by the time that it is uncaught, so it is caught here. */
function emitAs(owner: Owner, emit: () => boolean): boolean {
  return runOwnedBy(owner, () => {
    try {
      return emit();
    } catch (error) {
      owner.fail(error);
      return true;
    }
  });
}
