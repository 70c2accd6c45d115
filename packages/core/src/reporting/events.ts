import type { DeadLetterCause } from "../mailbox/dead-letters.js";
import { Invocation } from "../refs/call.js";
import { Handle, type AnyRef } from "../refs/ref.js";
import { read } from "../support/summarize.js";

/** Something that happened to the actor `ref`. New releases may add types, so ignore those that you do not know. */
export type SystemEvent =
  | { readonly type: "spawn"; readonly ref: AnyRef }
  /** An actor that was started from a spec is ready. */
  | { readonly type: "start"; readonly ref: AnyRef }
  /** An actor's own code threw, or exited with a reason that is not orderly. Its `exit` follows. */
  | { readonly type: "crash"; readonly ref: AnyRef; readonly reason: unknown }
  | { readonly type: "exit"; readonly ref: AnyRef; readonly reason: unknown }
  /** The child whose address is `ref` died of `reason`, and will be started again in `delay` milliseconds. */
  | { readonly type: "restart"; readonly ref: AnyRef; readonly reason: unknown; readonly delay: number }
  /** The supervisor `ref` will not restart `child`, which died of `reason`, and is shutting down. */
  | { readonly type: "give-up"; readonly ref: AnyRef; readonly child: AnyRef; readonly reason: unknown }
  /** A part of `ref` threw `reason` and was removed: the handler `id` of an event manager, or a Dialogue script. */
  | { readonly type: "handler-crash"; readonly ref: AnyRef; readonly id: string; readonly reason: unknown }
  | { readonly type: "dead-letter"; readonly ref: AnyRef; readonly message: unknown; readonly cause: DeadLetterCause };

/** Whether a message is a forwarded dead-letter event, as it is or as the argument of a cast. */
export function isDeadLetterEvent(message: unknown): boolean {
  if (typeof message !== "object" || message === null) return false;
  if (read(message, "type") === "dead-letter") return read(message, "ref") instanceof Handle;
  return read(message, "constructor") === Invocation && (message as Invocation).args.some(isDeadLetterEvent);
}
