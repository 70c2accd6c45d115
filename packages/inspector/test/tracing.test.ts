import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { context, propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { createName, createSystem } from "troupe";
import { dynamicSupervisor, entities, genServer, supervisor } from "troupe/behaviors";
import { clusterNode, sharded } from "troupe/cluster";
import { openTelemetry } from "troupe/inspector";
import { onProcess, onThread } from "troupe/threads";
import { withNats } from "../../cluster/test/support.js";
import { captureLog, failure, silent, virtual } from "../../core/test/support.js";
import { context as own, Relay } from "./tracing-children.js";

const exporter = new InMemorySpanExporter();
let broken = false;
const fragile = {
  onStart: () => broken && JSON.parse(""),
  onEnd() {},
  forceFlush: async () => {},
  shutdown: async () => {},
};
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter), fragile] }),
);

const systems = [];
function traced(options = {}) {
  systems.push(createSystem({ logger: silent, tracing: openTelemetry(), ...options }));
  return systems.at(-1);
}
beforeEach(() => exporter.reset());
afterEach(() => Promise.all(systems.splice(0).map((system) => system.shutdown())));

const spans = () => exporter.getFinishedSpans();
const named = (name, kind = SpanKind.INTERNAL) => spans().find((span) => span.name === name && span.kind === kind);
const idOf = (span) => span.spanContext().spanId;
const inRequest = (action) =>
  trace.getTracer("test").startActiveSpan("request", (span) => Promise.resolve(action()).finally(() => span.end()));
const withTenant = (action) =>
  context.with(
    propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value: "acme" } })),
    action,
  );
const pair = async (system, a = Relay()) =>
  (await system.start(supervisor({ name: "app", children: { a, b: Relay() } }))).children;

test.each([false, true])(
  "a call is a child of its caller's span, after an await too (contain: %s)",
  async (contain) => {
    const { a, b } = await pair(traced({ contain }));
    await inRequest(() => a.call("relay", b));
    await b.call("ping");
    const [inner, outer, request, alone] = spans();
    expect(spans().map(({ name }) => name)).toEqual(["app/b ping", "app/a relay", "request", "app/b ping"]);
    expect(spans().map((span) => span.parentSpanContext?.spanId)).toEqual([
      idOf(outer),
      idOf(request),
      undefined,
      undefined,
    ]);
    expect(outer.attributes).toMatchObject({ "troupe.actor": "app/a", "troupe.call": "relay" });
    expect(inner.attributes["troupe.caller"]).toBe(contain ? "app/a" : undefined);
    expect(alone.status.code).toBe(SpanStatusCode.UNSET);
  },
);

virtual(
  "a span has the wait in the mailbox, also if the call times out there",
  async (system) => {
    const Slow = genServer({
      calls: {
        *work({ self }, ms) {
          yield* self.sleep(ms);
        },
      },
    });
    const slow = await system.start(Slow());
    await Promise.all([
      slow.call("work", 300),
      failure(slow.with({ timeout: 100 }).call("work", 0)),
      slow.call("work", 5),
    ]);
    const seen = spans().map(({ attributes }) => [attributes["troupe.mailbox.wait_ms"], attributes["error.type"]]);
    expect(seen).toEqual([
      [100, "timeout"],
      [0, undefined],
      [300, undefined],
    ]);
  },
  { tracing: openTelemetry() },
);

test("a crash is recorded, masked and redacted, on its call's span or on one of its own", async () => {
  const redact = (error, kind) => (kind === "error" ? error.message.replace("Alice", "someone") : error);
  const { a, b } = await pair(traced({ redact }));
  const text = "Alice cannot reach postgres://app:hunter2@db/shop";
  await failure(a.call("crash", text));
  await inRequest(() => (b.cast("crash", text), failure(b.join())));
  for (const span of [named("app/a crash"), named("app/b crash")]) {
    expect(span.attributes).toMatchObject({ "troupe.crashed": true, "error.type": "RangeError" });
    expect(span.status).toEqual({
      code: SpanStatusCode.ERROR,
      message: expect.stringContaining("someone cannot reach"),
    });
    const exceptions = span.events.filter(({ name }) => name === "exception");
    expect(exceptions.map(({ attributes }) => attributes["exception.stacktrace"])).toEqual([
      expect.stringContaining("tracing-children.js"),
    ]);
    expect(JSON.stringify([span.events, span.status, span.attributes])).not.toMatch(/hunter2|Alice/);
  }
  expect(named("app/b crash").parentSpanContext.spanId).toBe(idOf(named("request")));
});

test("no span's name has a key, an added child's id, or a number", async () => {
  const system = traced();
  const rooms = () => entities({ name: "rooms", entity: () => Relay() });
  const app = await system.start(
    supervisor({ name: "app", children: { rooms: rooms(), clients: dynamicSupervisor({}) } }),
  );
  const top = await system.start(rooms());
  for (const [i, key] of ["lobby", "a/b", "clients"].entries()) {
    await app.children.rooms.get(key).call("ping");
    await top.get(key).call("ping");
    await (await app.children.clients.addChild(Relay())).call("ping");
    await (await system.start(Relay().with({ name: `job-${i}` }))).call("ping");
  }
  const names = new Set(spans().flatMap(({ name }) => (name.endsWith("ping") ? [name] : [])));
  expect([...names]).toEqual(["app/rooms/* ping", "rooms/* ping", "app/clients/* ping", "job-* ping"]);
});

test("a user's own context travels beside the trace, and log lines have both", async () => {
  const { lines, logger } = captureLog();
  const { a } = await pair(traced({ logger, context: { ...own, fields: (id) => ({ id }) } }));
  expect(await own.storage.run("r-1", () => withTenant(() => a.call("seen")))).toEqual(["r-1", "acme"]);
  expect(await a.call("seen")).toEqual([undefined, undefined]);
  await own.storage.run("r-2", () => failure(a.call("crash", "boom")));
  const { traceId, spanId } = named("app/a crash").spanContext();
  expect(lines.find(({ msg }) => /crashed/.test(msg))).toMatchObject({ id: "r-2", trace_id: traceId, span_id: spanId });
});

test("an SDK that throws costs only the span", async () => {
  const { lines, logger } = captureLog();
  const { a } = await pair(traced({ logger }));
  broken = true;
  const reply = a.call("ping");
  broken = false;
  expect(await reply).toBe("pong");
  expect(lines.map(({ msg }) => msg)).toContainEqual(expect.stringContaining("tracing failed"));
});

test("bad options are refused", () => {
  for (const make of [
    () => createSystem({ tracing: true }),
    () => openTelemetry({ setup: "./otel.js" }),
    () => openTelemetry({ tracer: {} }),
  ]) {
    expect(make).toThrow(expect.objectContaining({ code: "invalid-argument" }));
  }
});

describe.each([
  ["thread", onThread],
  ["process", onProcess],
])("on a %s", (_, on) => {
  const children = on(new URL("tracing-children.js", import.meta.url));

  test("the set-up module's SDK goes on with the trace, and exports a crash before the worker ends", async () => {
    const folder = mkdtempSync(join(tmpdir(), "troupe-spans-"));
    const file = join(folder, "spans");
    const setup = new URL(`tracing-setup.js?${new URLSearchParams({ file })}`, import.meta.url);
    const redact = (value, kind) => (kind === "error" ? "hidden" : value);
    const system = traced({ tracing: openTelemetry({ setup }), context: own, contain: true, redact });
    const { a, b } = await pair(system, children.Relay());
    await a.call("relay", b);
    expect(await own.storage.run("r-1", () => withTenant(() => a.call("seen")))).toEqual(["r-1", "acme"]);
    await failure(a.call("crash", "private"));
    await system.shutdown();
    const text = readFileSync(file, "utf8");
    rmSync(folder, { recursive: true });
    const [ping, relay, , crash] = text
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(relay).toMatchObject({ kind: SpanKind.SERVER, parent: idOf(named("app/a relay")) });
    expect(relay.attributes["troupe.mailbox.wait_ms"]).toBeGreaterThanOrEqual(0);
    expect(ping.parent).toBe(relay.spanId);
    expect(named("app/b ping", SpanKind.SERVER).parentSpanContext.spanId).toBe(ping.spanId);
    expect(crash.attributes).toMatchObject({ "troupe.crashed": true, "error.type": "RangeError" });
    expect(text + JSON.stringify(spans().map(({ events }) => events))).not.toContain("private");
  });

  test("without an SDK there, the trace passes through", async () => {
    const { a, b } = await pair(traced(), children.Relay());
    await a.call("relay", b);
    expect(named("app/b ping", SpanKind.SERVER).parentSpanContext.spanId).toBe(idOf(named("app/a relay")));
  });
});

withNats("across nodes", ({ server }) => {
  test("a sharded entity's span has its key and handler, and the set's own requests have none", async () => {
    const Room = genServer({ calls: { bid() {} } });
    const join = async (name) => {
      const cluster = clusterNode({ name, cluster: "sharded", nats: { servers: server().url } });
      const tree = supervisor({ name: "app", children: { cluster } }).and(({ cluster }) => ({
        rooms: sharded(cluster, { name: "rooms", entity: () => Room() }),
      }));
      return (await traced().start(tree)).children.rooms;
    };
    const [rooms] = await Promise.all([join("here"), join("there")]);
    const served = () => spans().find(({ kind }) => kind === SpanKind.SERVER);
    let key = 0;
    while (served() === undefined) await rooms.get(`room-${++key}`).call("bid");
    expect(new Set(spans().map(({ name }) => name))).toEqual(new Set(["app/rooms/* bid"]));
    const caller = spans().find((span) => idOf(span) === served().parentSpanContext.spanId);
    expect(served().attributes).toMatchObject({
      "troupe.actor": caller.attributes["troupe.actor"],
      "troupe.call": "bid",
      "troupe.mailbox.wait_ms": expect.any(Number),
    });
  });

  test("a trace goes on, and a node without tracing gets only the user's context", async () => {
    const name = createName("relay");
    const join = async (node, options) => {
      const system = traced({ context: own, ...options });
      const cluster = await system.start(clusterNode({ name: node, nats: { servers: server().url } }));
      cluster.expose(name, (await pair(system)).a);
      return cluster;
    };
    const [here] = await Promise.all([join("here"), join("there"), join("plain", { tracing: undefined })]);
    const [there, plain] = [await here.whereis("there", name), await here.whereis("plain", name)];
    const seen = (ref) => own.storage.run("r-1", () => withTenant(() => ref.call("seen")));
    expect(await seen(there)).toEqual(["r-1", "acme"]);
    expect(named("app/a seen", SpanKind.SERVER).parentSpanContext.spanId).toBe(idOf(named("app/* seen")));
    expect((await seen(plain))[0]).toBe("r-1");
  });
});
