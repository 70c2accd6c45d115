import { createSystem } from "troupe";
import { CLOSED, createChannel, type SendPort } from "troupe/channels";

const system = createSystem();
const squares = createChannel<number>({ size: 2 });

function* produce(out: SendPort<number>) {
  for (let n = 1; n <= 3; n++) yield* out.send(n * n);
  out.close();
}

system.spawn(() => produce(squares));
for await (const square of squares) console.log(square);
console.log((await squares.receive()) === CLOSED);
import { task } from "troupe/behaviors";

const orders = createChannel<string>({ size: 10 });
const worker = await system.start(
  task(async (signal) => {
    for await (const order of orders.values({ signal })) console.log(order);
  }),
);
await worker.stop();
await orders.send("tea");
console.log(orders.length);
import type { Self } from "troupe";
import { after, mailbox, select } from "troupe/channels";

const clerk = system.spawn(function* (self: Self<"stop">) {
  for (;;) {
    const next = yield* select({ order: orders, mail: mailbox(self), idle: after(1000) }, { priority: true });
    if (next.key !== "order" || next.value === CLOSED) return next.key;
    console.log(next.value.toUpperCase());
  }
});
clerk.send("stop");
console.log(await clerk.join());
const amounts = createChannel<number>({ size: Infinity });
await amounts.flatMapSend((text: string) => text.split(",").map(Number)).send("1,2,3");
amounts.close();
for await (const total of amounts.reduce((sum, n) => sum + n, 0)) console.log(total);
import { createTicker } from "troupe/channels";

const prices = createTicker<number>({ size: 2 });
const [quick, slow] = [prices.consumer(), prices.consumer()];
await prices.send(10);
console.log(await quick.receive());
await prices.send(11);
await prices.send(12);
console.log(await quick.receive(), await slow.receive());
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { toReadable, toWritable } from "troupe/channels";

const names = createChannel<string>({ size: 16 });
await Promise.all([
  pipeline(Readable.from(["ada", "joe"]), toWritable(names)),
  pipeline(toReadable(names.map((name) => `hello, ${name}\n`)), process.stdout, { end: false }),
]);
import { createVal, createVar } from "troupe/channels";

const width = createVar<number>();
const area = createVar((read) => read(width) ** 2);
const firstArea = createVal((read) => read(area));
width.set(2);
width.set(3);
console.log(await firstArea.get(), await area.get());
import { fromCallback } from "troupe/channels";

const slowAnswer = fromCallback<number>(
  (resolve) => {
    const timer = setTimeout(resolve, 60_000, 42);
    return () => clearTimeout(timer);
  },
  { timeout: 10 },
);
console.log(await slowAnswer.catch(() => "gave up"));
