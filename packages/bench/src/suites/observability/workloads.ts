import { subscribe } from "node:diagnostics_channel";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import type { RefOf, Self, System, SystemOptions } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { createMetrics, inspector, openTelemetry } from "troupe/inspector";

const ignore = (): void => {};

export const WATCHERS: Record<string, (system: System) => unknown> = {
  off: ignore,
  "off, again (the noise)": ignore,
  "system.subscribe": (system) => system.subscribe(ignore),
  diagnostics_channel: () =>
    ["spawn", "start", "exit", "restart"].forEach((type) => subscribe(`troupe:${type}`, ignore)),
  metrics: (system) => createMetrics(system),
  "metrics, calls not timed": (system) => createMetrics(system, { callBuckets: [] }),
  "inspector, page closed": (system) => system.start(inspector()),
  "inspector, measuring time": async (system) => {
    const url = await (await system.start(inspector())).call("url");
    const look = async (): Promise<unknown> => (await fetch(`${url}/api/view?profile`)).text();
    await look();
    setInterval(() => void look().catch(ignore), 1000).unref();
  },
  "tracing, no SDK": ignore,
  "tracing, each span recorded": () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    trace.setGlobalTracerProvider(new BasicTracerProvider());
  },
};

export function optionsFor(watcher: string): SystemOptions {
  return watcher.startsWith("tracing") ? { tracing: openTelemetry() } : {};
}

export const Counter = genServer({
  init: () => ({ count: 0 }),
  calls: { add: ({ state }) => ++state.count },
  casts: { add: ({ state }) => void state.count++ },
});

export const TREE = supervisor({ name: "app", restartLimit: { max: Infinity }, children: { counter: Counter() } });

type App = { readonly system: System; readonly counter: RefOf<typeof Counter> };

export const BATCH = 1000;

function* idle(self: Self) {
  yield* self.receive();
}

/** Each does `BATCH` operations. */
export const WORKLOADS: Record<string, (app: App) => PromiseLike<unknown>> = {
  casts({ counter }) {
    for (let i = 1; i < BATCH; i++) counter.cast("add");
    return counter.call("add");
  },
  calls: ({ system, counter }) =>
    system
      .spawn(function* () {
        for (let i = 0; i < BATCH; i++) yield* counter.call("add");
      })
      .join(),
  async "awaited calls"({ counter }) {
    for (let i = 0; i < BATCH; i++) await counter.call("add");
  },
  spawns({ system }) {
    for (let i = 1; i < BATCH; i++) system.spawn(idle).send(i);
    return system.spawn(function* () {}).join();
  },
  async restarts({ counter }) {
    for (let i = 0; i < BATCH; i++) {
      counter.kill();
      await counter.call("add");
    }
  },
};
