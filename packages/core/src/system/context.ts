import { checkFunction, checkOptions } from "../support/check.js";
import { invalid } from "../support/errors.js";
import { summarize } from "../support/summarize.js";
import type { Tracer } from "./tracing.js";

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

/** The context of a message in a system that has a tracer. */
class Traced {
  constructor(
    readonly own: unknown,
    readonly trace: unknown,
  ) {}
}

const NO_STORAGE: ContextOptions<unknown>["storage"] = { getStore: () => undefined, run: (_, action) => action() };

/** Reads the context of a sender, and gives it to the code of a receiver: the user's own, and the trace if any. */
export class ContextPropagator {
  tracer: Tracer | undefined = undefined;

  constructor(readonly options: ContextOptions<unknown> = { storage: NO_STORAGE }) {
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
    const own = this.options.storage.getStore();
    return this.tracer === undefined ? own : new Traced(own, this.tracer.active());
  }

  run<T>(context: unknown, action: () => T): T {
    const { tracer } = this;
    if (tracer === undefined) return this.runOwn(context, action);
    const { own, trace } = (context ?? {}) as Partial<Traced>;
    return this.runOwn(own, () => tracer.run(trace, action));
  }

  /** A context made of the user's own and a serialized trace, which are from another thread or node. */
  join(own: unknown, trace: unknown): unknown {
    return this.tracer === undefined ? own : new Traced(own, this.tracer.deserialize(trace));
  }

  fields(context: unknown): object | undefined {
    if (!(context instanceof Traced)) return this.ownFields(context);
    return { ...this.tracer!.fields(context.trace), ...this.ownFields(context.own) };
  }

  private runOwn<T>(context: unknown, action: () => T): T {
    const { storage } = this.options;
    return context === storage.getStore() ? action() : storage.run(context, action);
  }

  private ownFields(context: unknown): object | undefined {
    if (context === undefined) return undefined;
    return this.options.fields === undefined ? { context: summarize(context) } : this.options.fields(context);
  }
}
