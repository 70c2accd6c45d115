import { checkFunction, checkOptions } from "../support/check.js";
import { invalid } from "../support/errors.js";
import { summarize } from "../support/summarize.js";

/** How a context, such as a request's id or a trace's span, travels with messages. */
export interface ContextOptions<C> {
  /** An AsyncLocalStorage, or anything with these two of its methods. */
  readonly storage: { getStore(): C | undefined; run<T>(context: C, action: () => T): T };
  /** What a context adds to log lines. `{ context }` by default. */
  fields?(context: C): object;
  /**
   * What is sent to another thread, process or node in place of a context; undefined to send none. By default a
   * context that is plain data is copied, and any other stays behind. If this throws, the message goes without.
   */
  serialize?(context: C): unknown;
  /** Makes a context of what `serialize` gave on the other side. By default that is the context itself. */
  deserialize?(data: unknown): C | undefined;
}

/** Reads the context of a sender, and gives it to the code of a receiver. */
export class ContextPropagator {
  constructor(readonly options: ContextOptions<unknown>) {
    checkOptions("context", options, ["storage", "fields", "serialize", "deserialize"]);
    const { storage, fields, serialize, deserialize } = options;
    if (typeof storage?.getStore !== "function" || typeof storage.run !== "function") {
      throw invalid("context.storage", "an AsyncLocalStorage, or an object with getStore and run", storage);
    }
    if (fields !== undefined) checkFunction("context.fields", fields);
    if (serialize !== undefined) checkFunction("context.serialize", serialize);
    if (deserialize !== undefined) checkFunction("context.deserialize", deserialize);
  }

  current(): unknown {
    return this.options.storage.getStore();
  }

  run<T>(context: unknown, action: () => T): T {
    return context === this.current() ? action() : this.options.storage.run(context, action);
  }

  fields(context: unknown): object | undefined {
    if (context === undefined) return undefined;
    return this.options.fields === undefined ? { context: summarize(context) } : this.options.fields(context);
  }
}
