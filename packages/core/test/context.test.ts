import { AsyncLocalStorage } from "node:async_hooks";
import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { captureLog, failure, silent } from "./support.js";

const storage = new AsyncLocalStorage();
const as = (id, action) => storage.run(id, action);

const Server = genServer({
  calls: {
    plain: () => storage.getStore(),
    async later() {
      await new Promise(setImmediate);
      return storage.getStore();
    },
    *through(_, other) {
      return [yield* other.call("plain"), storage.getStore()];
    },
    log: ({ self }) => self.log.info("hello"),
    crash() {
      throw new Error("boom");
    },
  },
});

test("without the option, no sender's context shows in a handler", async () => {
  const system = createSystem({ logger: silent });
  const server = await as("starter", () => system.start(Server()));
  const calls = ["a", "b", "c"].flatMap((id) => as(id, () => [server.call("plain"), server.call("later")]));
  expect(await Promise.all(calls)).toEqual(Array(6).fill(undefined));
});

test("each handler sees its own sender's context, through awaits and further calls", async () => {
  const system = createSystem({ logger: silent, context: { storage } });
  const [first, second] = [await system.start(Server()), await system.start(Server())];
  const replies = await Promise.all([
    as("a", () => first.call("later")),
    first.call("plain"),
    as("b", () => first.call("through", second)),
    as("c", () => second.call("plain")),
  ]);
  expect(replies).toEqual(["a", undefined, ["b", "b"], "c"]);
});

test("mail keeps its context while it waits for a restart or for room", async () => {
  const system = createSystem({ logger: silent, context: { storage } });
  const { server } = (await system.start(supervisor({ children: { server: Server() } }))).children;
  server.kill();
  expect(await Promise.all(["a", "b"].map((id) => as(id, () => server.call("plain"))))).toEqual(["a", "b"]);

  const narrow = system.spawn(
    function* (self) {
      const seen = [];
      while (seen.length < 3) seen.push([yield* self.receive(), storage.getStore()].join());
      return seen;
    },
    { mailbox: { size: 1 } },
  );
  for (const id of ["x", "y", "z"]) as(id, () => narrow.sendWhenReady(id));
  expect(await narrow.join()).toEqual(["x,x", "y,y", "z,z"]);
});

test("an idle timeout has no context", async () => {
  const system = createSystem({ logger: silent, context: { storage } });
  const Idler = genServer({
    casts: { poke: ({ setIdleTimeout }) => setIdleTimeout(1) },
    idle: ({ stop }) => stop(new Error(String(storage.getStore()))),
  });
  const idler = await system.start(Idler());
  as("a", () => idler.cast("poke"));
  expect((await failure(idler.join())).message).toBe("undefined");
});

test("an actor's log lines, its crash report and dead letters name the context", async () => {
  const { logger, lines } = captureLog();
  const system = createSystem({ logger, context: { storage } });
  const server = await system.start(Server());
  await as("a", () => server.call("log"));
  await failure(as("b", () => server.call("crash")));
  as("c", () => server.send("late"));
  expect(lines.map(({ context }) => context)).toEqual(["a", "b", "c"]);
});

test("a storage without the two methods is refused", () => {
  expect(() => createSystem({ context: { storage: {} } })).toThrow(/context.storage must be an AsyncLocalStorage/);
});
