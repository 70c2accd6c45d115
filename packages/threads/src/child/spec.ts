import type { ChildRef } from "#behaviors";
import { Spec, type Kernel, type Plan, moduleUrl } from "#core";
import { TroupeError, type ChildOptions, type ChildSpec, type Ref } from "troupe";
import type { Child } from "troupe/behaviors";
import { BETWEEN_PROCESSES, BETWEEN_THREADS } from "../mesh/transfer.js";
import { checkNotLoading } from "../thread/module.js";
import { ACTOR_OPTIONS, pick } from "../thread/protocol.js";
import {
  settingsOf,
  type SharedProcess,
  type SharedThread,
  type ThreadOptions,
  type ThreadSettings,
} from "./options.js";
import { ThreadProxy, type ThreadChildConfig } from "./proxy.js";
import { RemoteSubtree } from "./remote-subtree.js";

type Describes<E> = E extends (...args: infer A) => ChildSpec<infer R>
  ? (...args: A) => ChildSpec<R>
  : E extends Child
    ? () => ChildSpec<ChildRef<E>>
    : never;

/** The children that a module `M` exports. Each is a function that describes it, on a thread or in a process. */
export type Threaded<M> = { readonly [K in keyof M as [Describes<M[K]>] extends [never] ? never : K]: Describes<M[K]> };

/**
 * Gives the exports of a module as children that run on a worker thread. Only the worker loads the module. Each
 * instance has a new thread to itself, unless `thread` is a shared one.
 *
 * @example
 * const { Counter } = onThread<typeof import("./counter.js")>(new URL("./counter.js", import.meta.url));
 * const counter = await system.start(Counter(10));
 * await counter.call("add", 5);
 */
export function onThread<M = Record<string, (...args: unknown[]) => ChildSpec<Ref>>>(
  module: URL | string,
  thread: ThreadOptions | SharedThread = {},
): Threaded<M> {
  return childrenIn(moduleUrl("a thread's module", module), settingsOf(thread, false));
}

/**
 * Like `onThread`, but each instance runs in a child process, which a native crash or any leak ends alone, and which
 * never outlives this one. Shared memory, ports and objects such as a `Blob` cannot cross to it.
 *
 * @example
 * const { Resizer } = onProcess<typeof import("./resizer.js")>(new URL("./resizer.js", import.meta.url));
 * const resizer = await system.start(Resizer());
 */
export function onProcess<M = Record<string, (...args: unknown[]) => ChildSpec<Ref>>>(
  module: URL | string,
  process: ThreadOptions | SharedProcess = {},
): Threaded<M> {
  return childrenIn(moduleUrl("a process's module", module), settingsOf(process, true));
}

function childrenIn<M>(url: string, settings: ThreadSettings): Threaded<M> {
  return new Proxy({} as Threaded<M>, {
    get: (_, name) =>
      typeof name !== "string" || name === "then"
        ? undefined
        : (...args: unknown[]) => new ThreadSpec(url, name, args, settings),
  });
}

class ThreadSpec extends Spec {
  /** The options that were given to this spec, as against its defaults and those that its module has set. */
  private given: ChildOptions = {};

  constructor(
    private readonly module: string,
    private readonly exportName: string,
    private readonly args: readonly unknown[],
    private readonly settings: ThreadSettings,
  ) {
    // The worker enforces the deadline for `init`, since only there is the default for this kind of child known.
    super(exportName, { startTimeout: Infinity });
  }

  override with(options: ChildOptions): this {
    const copy = super.with(options);
    for (const key of ["filter", "lifecycle"] as const) {
      if (options[key] === undefined) continue;
      throw new TroupeError(
        "invalid-argument",
        `${key} cannot cross to a ${this.settings.isProcess ? "process" : "thread"}; set it on the spec in ${this.module}`,
      );
    }
    copy.given = { ...this.given, ...pick(options, ACTOR_OPTIONS) };
    return copy;
  }

  plan(system: Kernel, path: string): Plan {
    const { module, exportName, args, settings } = this;
    if (settings.isProcess) checkNotLoading(module);
    const subtree = new RemoteSubtree(system, path, settings.isProcess ? BETWEEN_PROCESSES : BETWEEN_THREADS);
    const config: ThreadChildConfig = {
      settings,
      startRequest: { module, exportName, options: { ...this.given, name: path } },
      args,
      subtree,
      // A supervisor reads these from the spec when the child dies, and so after they have arrived.
      mergeOptions: (options) => Object.assign(this.options, { ...options, ...this.options }),
    };
    return {
      create: (_, options, label) => new ThreadProxy(system, options, label, config),
      createRef: (target) => subtree.createRef(target),
      body: (actor) => (actor as ThreadProxy).runProxy(),
    };
  }
}
