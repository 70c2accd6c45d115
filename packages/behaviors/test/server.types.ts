import { createName, createSystem, type Exit, type Future, type Ref, type RefOf, type Self } from "troupe";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";

const Counter = genServer({
  init: async (start: number) => ({ count: start }),
  calls: {
    add: ({ state }, by: number) => (state.count += by),
    describe: async ({ state }, unit?: string) => `${state.count} ${unit}`,
    *slowly({ self, state }) {
      yield* self.sleep(1);
      return [state.count];
    },
    later: ({ defer }) => defer<boolean>(),
    take: ({ state, fail }, count: number) => (count > state.count ? fail(new Error("too few")) : count),
    // @ts-expect-error the state has no such field
    wrong: ({ state }) => state.total,
  },
  casts: { set: ({ state }, count: number) => void (state.count = count) },
  info: (_, message: "tick" | Exit) => void message,
});

const system = createSystem();
const counter = await system.start(Counter(1));

(await counter.call("add", 1)) satisfies number;
(await counter.call("describe")) satisfies string;
(await counter.call("slowly")) satisfies number[];
(await counter.call("later")) satisfies boolean;
(await counter.with({ timeout: 1 }).call("take", 1)) satisfies number;
counter.cast("set", 1);
counter.send("tick");

// @ts-expect-error no such call
counter.call("subtract", 1);
// @ts-expect-error a cast is not a call
counter.call("set", 1);
// @ts-expect-error a call is not a cast
counter.cast("add", 1);
// @ts-expect-error the argument is a number
counter.call("add", "1");
// @ts-expect-error the argument is missing
counter.call("add");
// @ts-expect-error one argument too many
counter.cast("set", 1, 2);
// @ts-expect-error the reply is a number
counter.call("add", 1) satisfies Future<string>;
// @ts-expect-error the info handler does not take this
counter.send("tock");
// @ts-expect-error init takes a number
Counter("1");
// @ts-expect-error init takes an argument
Counter();

counter satisfies ServerRef<{ add(by: number): number }>;
// @ts-expect-error the server does not have this protocol
counter satisfies ServerRef<{ add(by: number): string }>;
// @ts-expect-error nor this one
counter satisfies ServerRef<{ subtract(by: number): number }>;

const Reader = genServer({
  init: (source: RefOf<typeof Counter>) => source,
  calls: { read: ({ state }) => state.call("add", 0) },
});

const app = await system.start(
  supervisor({
    children: {
      inner: supervisor({ children: { counter: Counter(0).with({ restart: "transient" }) } }),
      *printer(self: Self<string>) {
        yield* self.receive();
      },
      poller: async (signal: AbortSignal) => signal.aborted,
    },
  }).and(({ inner }) => ({ reader: Reader(inner.children.counter) })),
);

(await app.children.reader.call("read")) satisfies number;
(await app.children.poller.join()) satisfies boolean;
app.children.printer satisfies Ref<string>;
(await (await app.addChild("more", Counter(2))).call("add", 1)) satisfies number;
// @ts-expect-error no such child
void app.children.writer;
// @ts-expect-error a nested address is typed too
app.children.inner.children.counter.call("read");
// @ts-expect-error a sibling of the wrong kind
supervisor({ children: { reader: Reader(counter) } }).and(({ reader }) => ({ second: Reader(reader) }));
// @ts-expect-error a definition is not a child until it is called
supervisor({ children: { counter: Counter } });
// @ts-expect-error no such strategy
supervisor({ strategy: "one_for_one" });

const name = createName<RefOf<typeof Counter>>("counter");
Counter(1).with({ register: name });
// @ts-expect-error the name is for another kind of server
Reader(counter).with({ register: name });
