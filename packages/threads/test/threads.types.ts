import type { Self, System } from "troupe";
import { genServer, pool, supervisor } from "troupe/behaviors";
import { onProcess, onThread, sharedProcess, sharedThread, transfer } from "troupe/threads";

const Counter = genServer({
  init: (start: number) => ({ count: start }),
  calls: { add: ({ state }, by: number) => (state.count += by) },
});

export const module = {
  Counter,
  tree: supervisor({ children: { counter: Counter(0) } }),
  *doubler(self: Self<number>) {
    return 2 * (yield* self.receive());
  },
  job: async (signal: AbortSignal) => signal.aborted,
  helper: (text: string) => text.length,
  limit: 5,
};

export async function types(system: System): Promise<unknown[]> {
  const threaded = onThread<typeof module>("/module.js", sharedThread());
  const counter = await system.start(pool({ size: 2, member: threaded.Counter(1) }));
  const sum: number = await counter.call("add", 1);
  const nested: number = await (await system.start(threaded.tree())).children.counter.call("add", 1);
  const doubler = await system.start(threaded.doubler());
  const doubled: number = await doubler.join();
  const aborted: boolean = await (await system.start(threaded.job())).join();
  const bytes: Uint8Array = transfer(new Uint8Array(1));
  const inProcess: typeof threaded = onProcess<typeof module>("/module.js", sharedProcess({ heapLimit: 64 }));
  // @ts-expect-error a shared thread is no process
  onProcess("/module.js", sharedThread());
  // @ts-expect-error the argument of init is a number
  threaded.Counter("1");
  // @ts-expect-error there is no such call
  void counter.call("subtract", 1);
  // @ts-expect-error the body receives numbers
  doubler.send("1");
  // @ts-expect-error a function that gives no spec is no child
  threaded.helper("text");
  // @ts-expect-error nor is a number
  threaded.limit();
  // @ts-expect-error an object needs a list
  transfer({ bytes });
  return [sum, nested, doubled, aborted, inProcess];
}
