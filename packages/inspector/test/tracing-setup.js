// Starts an SDK on a worker. It exports in batches, as a real one does, and each span becomes a line of a file.
import { appendFileSync } from "node:fs";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";

const file = new URL(import.meta.url).searchParams.get("file");

const exporter = {
  export(spans, done) {
    for (const span of spans) {
      const { name, kind, attributes, events, status, parentSpanContext } = span;
      const line = { name, kind, attributes, events, status, parent: parentSpanContext?.spanId, ...span.spanContext() };
      appendFileSync(file, `${JSON.stringify(line)}\n`);
    }
    done({ code: 0 });
  },
  shutdown: async () => {},
};

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const spanProcessors = [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 600_000 })];
trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
