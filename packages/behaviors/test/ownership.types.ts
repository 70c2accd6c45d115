import { EventEmitter } from "node:events";
import { createServer, Socket } from "node:net";
import { createServer as http } from "node:http";
import { spawn } from "node:child_process";
import { WebSocket, WebSocketServer, type RawData } from "ws";
import { createSystem, type Self } from "troupe";
import { genServer, supervisor, dynamicSupervisor } from "troupe/behaviors";

type Eq<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const is =
  <B>() =>
  <A>(_: A, ..._e: Eq<A, B> extends true ? [] : [never]) => {};

declare const self: Self;
class Sub extends EventEmitter<{ price: [n: number, s: string]; done: [] }> {}
class Plain extends EventEmitter {}
self.listen(new EventEmitter<{ price: [n: number]; done: [] }>(), "price", (n) => is<number>()(n));
self.listen(new Sub(), "price", (n, s) => {
  is<number>()(n);
  is<string>()(s);
});
self.listen(new Sub(), "done", () => {});
// @ts-expect-error The map has no such event.
self.listen(new Sub(), "prize", () => {});
self.listen(new Plain(), "x", (n: number) => n);
self.listen(new EventEmitter(), "x", (n) => is<unknown>()(n));
self.listen(new Plain(), "error", (error) => is<Error>()(error));
// Typing `listen` adds no key to an emitter, so a user's declarations need no name of Troupe's.
is<typeof EventEmitter.captureRejectionSymbol>()(null! as Exclude<keyof EventEmitter, string>);
new Sub() satisfies EventEmitter;
self.listen(new Socket(), "data", (d) => d.readUInt8());
self.listen(new Socket(), "close", (d) => is<boolean>()(d));
self.listen(new Socket(), "error", (d) => is<Error>()(d));
// @ts-expect-error The overload gives a boolean.
self.listen(new Socket(), "close", (d: string) => d);
self.listen(createServer(), "connection", (d) => is<Socket>()(d));
self.listen(http(), "request", (q, r) => r.end(q.url));
self.listen(spawn(""), "exit", (c) => is<number | null>()(c));
self.listen(new WebSocket(""), "message", (d, b) => {
  is<RawData>()(d);
  is<boolean>()(b);
});
self.listen(new WebSocket(""), "close", (d) => is<number>()(d));
self.listen(new WebSocketServer({}), "connection", (ws, q) => ws.send(q.url ?? ""));
self.listen(new EventTarget(), "x", (e) => is<Event>()(e));
self.listen(new AbortController().signal, "abort", (e) => e.type);
self.listen(process, "SIGHUP", (s) => s.toLowerCase());
self.listen(new MessageChannel().port1, "message", (s) => s);

self.own(setTimeout(() => {}));
self.own(createServer());
// @ts-expect-error Nothing says how to close it.
self.own({});

const Counter = genServer({
  init(n: number, { refAs }) {
    refAs(Counter).cast("add", 1);
    return { n };
  },
  calls: {
    get({ state, refAs }) {
      refAs(Counter).cast("add", 1);
      return state.n;
    },
    async getLater({ state, refAs }) {
      refAs(Counter).cast("add", 1);
      return state.n;
    },
  },
  casts: {
    add({ state, refAs, self }, by: number) {
      state.n += by;
      refAs(Counter).cast("add", 1);
      self.every(1, () => {
        refAs(Counter).cast("add", 2);
      });
      // @ts-expect-error The cast takes a number.
      refAs(Counter).cast("add", "x");
    },
    arrow: ({ refAs }) => void refAs(Counter).cast("add", 1),
  },
});

const system = createSystem();
// @ts-expect-error A definition is not a spec.
system.start(Counter);
// @ts-expect-error A definition is not a spec.
supervisor({ children: { c: Counter } });
// @ts-expect-error A definition is not a spec.
(await system.start(dynamicSupervisor())).addChild(Counter);
// @ts-expect-error A definition is not a spec.
Counter.with({});
[1, 2].map(Counter);
