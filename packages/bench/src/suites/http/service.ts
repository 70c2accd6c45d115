// One service, built with each row's features.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from "@opentelemetry/sdk-trace-base";
import { pino } from "pino";
import { createSystem } from "troupe";
import { genServer, httpServer, supervisor } from "troupe/behaviors";
import { createMetrics, openTelemetry } from "troupe/inspector";
import type { Features } from "./rows.js";

interface Order {
  readonly id: number;
  readonly item: string;
  readonly quantity: number;
}

interface Receipt {
  readonly id: number;
  readonly total: number;
}

/** How many requests each part has seen: the shop, and the metrics and the exporter if the row has them. */
export type Counts = Record<string, number>;

export interface Service {
  readonly port: number;
  counts(): Promise<Counts>;
}

class Shop {
  orders = 0;
  private readonly prices = new Map([["teapot", 12]]);

  async place({ id, item, quantity }: Order): Promise<Receipt> {
    this.orders++;
    return { id, total: this.prices.get(item)! * quantity };
  }
}

const ShopServer = genServer({
  init: (shop: Shop) => shop,
  calls: { place: ({ state }, order: Order) => state.place(order) },
});

function readBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    let body = "";
    request.setEncoding("utf8");
    request.on("data", (chunk) => (body += chunk));
    request.on("end", () => resolve(body));
    request.on("error", reject);
  });
}

function handlerFor(place: (order: Order) => PromiseLike<Receipt>) {
  return async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const receipt = await place(JSON.parse(await readBody(request)));
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify(receipt));
  };
}

/** Starts an SDK that records every span, and whose exporter discards them. Gives a function that counts those. */
function startSdk(): () => Promise<number> {
  let exported = 0;
  const exporter: SpanExporter = {
    export(spans, done) {
      exported += spans.length;
      done({ code: 0 });
    },
    shutdown: async () => {},
  };
  const provider = new BasicTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(provider);
  return () => provider.forceFlush().then(() => exported);
}

async function withoutTroupe(shop: Shop, { tracing }: Features): Promise<Service> {
  const handle = handlerFor((order) => shop.place(order));
  const tracer = trace.getTracer("shop");
  const traced: typeof handle = (request, response) =>
    tracer.startActiveSpan("POST /orders", { attributes: { "http.route": "/orders" } }, async (span) => {
      try {
        await handle(request, response);
      } finally {
        span.end();
      }
    });
  const server = createServer(tracing ? traced : handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: (server.address() as AddressInfo).port, counts: async () => ({}) };
}

async function withTroupe(shop: Shop, { contain = false, metrics, tracing }: Features): Promise<Service> {
  const system = createSystem({
    contain,
    logger: pino({ level: "warn" }),
    ...(tracing && { tracing: openTelemetry() }),
  });
  const registry = metrics ? createMetrics(system).registry : undefined;
  const app = await system.start(
    supervisor({ name: "app", children: { shop: ShopServer(shop) } }).and((children) => ({
      http: httpServer({ port: 0, handle: handlerFor((order) => children.shop.call("place", order)) }),
    })),
  );
  return {
    port: Number(new URL(await app.children.http.call("url")).port),
    async counts(): Promise<Counts> {
      if (registry === undefined) return {};
      const calls = /^troupe_call_duration_seconds_count\{path="app\/shop"\} (\d+)$/m.exec(await registry.metrics());
      return { "calls in the metrics": Number(calls?.[1] ?? 0) };
    },
  };
}

/** Listens on a free port of the loopback interface, for the life of the process. */
export async function startService(features: Features): Promise<Service> {
  const shop = new Shop();
  const countSpans = features.tracing ? startSdk() : undefined;
  const { port, counts } = await (features.troupe ? withTroupe : withoutTroupe)(shop, features);
  const spansOfStart = (await countSpans?.()) ?? 0;
  return {
    port,
    counts: async () => ({
      orders: shop.orders,
      ...(await counts()),
      ...(countSpans && { "exported spans": (await countSpans()) - spansOfStart }),
    }),
  };
}
