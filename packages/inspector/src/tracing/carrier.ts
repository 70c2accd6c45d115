// How a trace crosses to another thread or node. It needs no propagator to be registered on either side.
import type { Context } from "@opentelemetry/api";
import type { Api } from "./api.js";

type Carrier = [traceId: string, spanId: string, flags: number, traceState: string, baggage: [string, string][]];

export function toCarrier({ trace, propagation, isSpanContextValid }: Api, context: Context): Carrier | undefined {
  const span = trace.getSpanContext(context);
  if (span === undefined || !isSpanContextValid(span)) return undefined;
  const baggage = propagation.getBaggage(context)?.getAllEntries() ?? [];
  const entries = baggage.map(([key, { value }]): [string, string] => [key, value]);
  return [span.traceId, span.spanId, span.traceFlags, span.traceState?.serialize() ?? "", entries];
}

/** Undefined for anything but a carrier. */
export function fromCarrier(api: Api, data: unknown): Context | undefined {
  const [traceId, spanId, traceFlags, state, baggage]: unknown[] = Array.isArray(data) ? data : [];
  if (typeof traceId !== "string" || typeof spanId !== "string" || typeof traceFlags !== "number") return undefined;
  const traceState = typeof state === "string" && state !== "" ? { traceState: api.createTraceState(state) } : {};
  const span = { traceId, spanId, traceFlags, isRemote: true, ...traceState };
  if (!api.isSpanContextValid(span)) return undefined;
  const context = api.trace.setSpanContext(api.ROOT_CONTEXT, span);
  if (!Array.isArray(baggage) || baggage.length === 0) return context;
  const entries = baggage.filter(isTextPair).map(([key, value]) => [key, { value }] as const);
  return api.propagation.setBaggage(context, api.propagation.createBaggage(Object.fromEntries(entries)));
}

function isTextPair(entry: unknown): entry is [string, string] {
  return Array.isArray(entry) && typeof entry[0] === "string" && typeof entry[1] === "string";
}
