// Each worker of a system that traces imports this module before any of its children's.
import { AsyncLocalStorage } from "node:async_hooks";
import type { WorkerTracerFactory } from "#core";
import type { Context, ContextManager } from "@opentelemetry/api";
import { loadApi, type Api } from "./api.js";
import { OpenTelemetryTracer, type Settings } from "./tracer.js";

export const createWorkerTracer: WorkerTracerFactory = async (system, settings: Settings, load) => {
  if (settings.setup !== undefined) await load(settings.setup);
  const api = loadApi();
  return new OpenTelemetryTracer(api, system, settings, true, hasContextManager(api) ? api.context : passThrough(api));
};

function hasContextManager({ context, ROOT_CONTEXT }: Api): boolean {
  const probe = ROOT_CONTEXT.setValue(Symbol(), true);
  return context.with(probe, () => context.active() === probe);
}

/** Keeps a trace whole across a worker that has no SDK. */
function passThrough({ ROOT_CONTEXT }: Api): Pick<ContextManager, "active" | "with"> {
  const storage = new AsyncLocalStorage<Context>();
  return {
    active: () => storage.getStore() ?? ROOT_CONTEXT,
    with: (context, action, self, ...args) => storage.run(context, () => action.apply(self, args)),
  };
}
