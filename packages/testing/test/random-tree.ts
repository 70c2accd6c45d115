// Generates supervision trees of every kind of child, and builds them so that what each child does can be audited.
import { ensure, sleep, spawn } from "effection";
import fc from "fast-check";
import { createName, isExit } from "troupe";
import { actor, genServer, supervisor, task } from "troupe/behaviors";
import { pause } from "./support.js";

const leaf = fc.record({
  kind: fc.constantFrom("server", "async-server", "dependent", "body", "trapping", "stubborn", "effection", "task"),
  restart: fc.constantFrom("permanent", "permanent", "transient", "temporary"),
  stopTimeout: fc.constantFrom(5000, 0, 15),
});

const branch = (child) =>
  fc.record({
    kind: fc.constant("supervisor"),
    strategy: fc.constantFrom("one-for-one", "rest-for-one", "one-for-all", "escalate"),
    max: fc.constantFrom(9, 3, 1, 0),
    backoff: fc.constantFrom(0, 0, 50),
    children: fc.array(child, { minLength: 1, maxLength: 3 }),
  });

export const anyChild = fc.oneof({ weight: 3, arbitrary: leaf }, branch(leaf));
export const anyTree = branch(fc.oneof({ weight: 2, arbitrary: leaf }, branch(anyChild)));

/** `audit.open(self)` is called as each instance begins, and `audit.take(message)` for each message. */
export function build(node, path, audit, older?) {
  if (node.kind === "supervisor") {
    const { strategy, max, backoff } = node;
    const root = supervisor({ strategy, restartLimit: { max }, backoff: backoff ? { initial: backoff } : undefined });
    const add = (spec, child, i) =>
      spec.and((siblings) => {
        const server = node.children[i - 1]?.kind.endsWith("server") ? siblings[`c${i - 1}`] : undefined;
        return { [`c${i}`]: build(child, `${path}/c${i}`, audit, server) };
      });
    return node.children.reduce(add, root).with({ register: createName(path) });
  }
  const { restart, stopTimeout } = node;
  return leaves[node.kind](audit, older).with({ restart, stopTimeout, register: createName(path) });
}

const server = (audit, callbacks) =>
  genServer({ info: (_, message) => audit.take(message), calls: { ping: () => "pong" }, ...callbacks })();

const body = (audit, { trapExit = false, obeys = true } = {}) =>
  actor(function* (self) {
    audit.open(self);
    while (true) {
      const message = yield* self.receive();
      if (!isExit(message)) self.reply(audit.take(message));
      else if (obeys) return yield* self.sleep(10);
    }
  }).with({ trapExit });

const leaves = {
  server: (audit) => server(audit, { init: (_, { self }) => audit.open(self) }),
  "async-server": (audit) =>
    server(audit, {
      init: (_, { self }) => (audit.open(self), pause(10)),
      info: (_, message) => (audit.take(message), pause(10)),
      terminate: () => pause(20),
    }),
  dependent: (audit, older) =>
    server(audit, {
      *init(_, { self }) {
        audit.open(self);
        try {
          if (older !== undefined) yield* older.call("ping");
        } catch (error) {
          if (error.code !== "noproc") throw error;
        }
      },
    }),
  body: (audit) => body(audit),
  trapping: (audit) => body(audit, { trapExit: true }),
  stubborn: (audit) => body(audit, { trapExit: true, obeys: false }),
  effection: (audit) =>
    actor(function* (self) {
      audit.open(self);
      yield* ensure(() => sleep(10));
      yield* spawn(() => sleep(1e9));
      while (true) {
        self.reply(audit.take(yield* self.receive()));
        yield* sleep(5);
      }
    }),
  task: () =>
    task((signal) => new Promise((resolve) => signal.addEventListener("abort", () => pause(10).then(resolve)))),
};
