import { createSystem } from "troupe";
import { genFsm } from "troupe/behaviors";

const Door = genFsm({
  init: (code: string) => ({ state: "locked", data: { code } }),
  states: {
    locked: {
      calls: {
        unlock({ data, goto }, code: string) {
          if (code === data.code) goto("open");
          return code === data.code;
        },
        pass: ({ postpone }) => postpone(),
      },
    },
    open: {
      enter: ({ setTimer }) => setTimer("state", 10_000),
      calls: { pass: (_, who: string) => `${who} is in` },
      timeouts: { state: ({ goto }) => goto("locked") },
    },
  },
  anyState: { calls: { status: ({ state }) => state } },
});

const system = createSystem();
const door = await system.start(Door("1234"));
const passed = door.call("pass", "Ann"); // Waits until the door is open.
console.log(await door.call("unlock", "0000"), await door.call("unlock", "1234"));
console.log(await passed, await door.call("status"));
type Upload = { name: "idle" } | { name: "sending"; left: string[] };

const Uploader = genFsm({
  init: (): { state: Upload } => ({ state: { name: "idle" } }),
  states: {
    idle: { casts: { begin: ({ goto }, files: string[]) => goto({ name: "sending", left: files }) } },
    sending: { calls: { next: ({ state }) => state.left.shift() } },
  },
});

const uploader = await system.start(Uploader());
uploader.cast("begin", ["a.txt"]);
console.log(await uploader.call("next"));
import type { Self } from "troupe";
import type { StateFunction } from "troupe/behaviors";

const paid: StateFunction<"coin" | "push"> = function* (self) {
  yield* self.receive((message) => message === "push");
  console.log("through");
};

const Turnstile = genFsm(function* (self: Self<"coin" | "push">) {
  yield* self.receive((message) => message === "coin");
  return paid;
});

const turnstile = await system.start(Turnstile());
turnstile.send("push");
turnstile.send("coin");
await turnstile.join();
await system.shutdown();
