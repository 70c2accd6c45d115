import { createSystem } from "troupe";
import { genFsm } from "troupe/behaviors";

genFsm({
  init(_: void, { raise, setTimer }) {
    raise("dial", 1);
    setTimer("state", 10);
    // @ts-expect-error no such internal event
    raise("dail");
    // @ts-expect-error no state handles this timeout
    setTimer("alarm", 10);
    return { state: "down" };
  },
  states: { down: { internal: { dial: (_, attempt: number) => attempt }, timeouts: { state() {} } } },
});

const Line = genFsm<{ dial(attempt: number): void }>()({
  init(host: string, { raise }) {
    raise("dial", 1);
    // @ts-expect-error the argument is missing
    raise("dial");
    return { state: "down", data: { host } };
  },
  states: {
    down: {
      internal: {
        dial({ raise, data }, attempt) {
          raise("dial", attempt + data.host.length);
          // @ts-expect-error an argument of the wrong type
          raise("dial", "again");
          // @ts-expect-error no such internal event
          raise("dail", 1);
        },
      },
      calls: { host: ({ data }) => data.host },
    },
    // @ts-expect-error the handler does not take what is raised
    up: { internal: { dial: (_, attempt: string) => attempt } },
  },
});
void Line;

const Idle = genFsm<{ wake(): void }>()({
  init: (host: string) => ({ state: "idle", data: { host } }),
  states: { idle: { calls: { host: ({ data }) => data.host }, internal: { wake() {} } } },
});
(await (await createSystem().start(Idle("db"))).call("host")) satisfies string;
