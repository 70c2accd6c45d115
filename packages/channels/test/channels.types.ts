import { each } from "effection";
import { createSystem, type Self } from "troupe";
import { genServer } from "troupe/behaviors";
import {
  after,
  CLOSED,
  createChannel,
  createNumericChannel,
  createTicker,
  createVal,
  createVar,
} from "troupe/channels";
import { createTopic, mailbox, select, zip, type Channel, type ReceivePort, type SendPort } from "troupe/channels";

const words = createChannel<string>();
const numbers: Channel<number> = createNumericChannel(Float64Array, { size: 8 });
const longs: Channel<bigint> = createNumericChannel(BigInt64Array);
const sending: SendPort<string> = words;
const receiving: ReceivePort<string | number> = words;

// @ts-expect-error a message of the wrong type
words.send(1);
// @ts-expect-error a number is no bigint
longs.send(1);
// @ts-expect-error a send port cannot receive
sending.receive();
// @ts-expect-error a receive port cannot send
receiving.send("a");
// @ts-expect-error a ticker is read through its consumers
createTicker<number>().receive();
// @ts-expect-error the channel does not accept numbers
export const wider: SendPort<string | number> = words;
// @ts-expect-error the end must be handled
export const word: string = await words.receive();

export const narrowed: ReceivePort<number> = receiving.filter((message) => typeof message === "number");
export const totals: ReceivePort<number> = words
  .flatMap((text) => text.split(" "))
  .reduce((sum, text) => sum + text.length, 0);
export const lengths: SendPort<string> = numbers.reduceSend((sum, text: string) => sum + text.length, 0);
export const positive: SendPort<number> = numbers.filterSend((n) => n > 0);
// @ts-expect-error the transform must give what the channel accepts
numbers.mapSend((text: string) => text);

export function* body(self: Self<"stop" | number>) {
  const stop = mailbox(self, (message) => message === "stop");
  const chosen = yield* select({
    word: words.done ? undefined : words,
    sent: numbers.sending(1),
    stop,
    idle: after(5),
  });
  if (chosen.key === "word") chosen.value satisfies string | typeof CLOSED;
  if (chosen.key === "sent") chosen.value satisfies boolean;
  if (chosen.key === "stop") chosen.value satisfies "stop";
  // @ts-expect-error there is no such case
  if (chosen.key === "other") return;
  // @ts-expect-error the value depends on the key
  chosen.value satisfies string;

  const byIndex = yield* select([words, numbers]);
  if (byIndex.key === 1 && byIndex.value !== CLOSED) byIndex.value satisfies number;
  const ofMany = yield* select([1, 2, 3].map(() => words));
  ofMany satisfies { key: number; value: string | typeof CLOSED };
  // @ts-expect-error a case is the port itself
  yield* select({ word: words.receive() });

  for (const text of yield* each(words)) text satisfies string;
}

const size = createVar<number>();
const label = createVal(async (read) => `${read(size)} px`);
(await label.get()) satisfies string;
// @ts-expect-error a computed value cannot be set
label.set("a");
// @ts-expect-error a value of the wrong type
size.set("a");

const Feed = genServer({ init: () => ({ words }), calls: { port: ({ state }): ReceivePort<string> => state.words } });
const feed = await createSystem().start(Feed());
(await feed.call("port")) satisfies ReceivePort<string>;

zip(words, numbers).take(2) satisfies ReceivePort<[string, number]>;
// @ts-expect-error a topic is read through its subscriptions
createTopic<number>().receive();
