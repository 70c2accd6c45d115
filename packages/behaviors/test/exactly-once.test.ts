import fc from "fast-check";
import { targetOf } from "#core";
import {
  actor,
  dynamicSupervisor,
  eventHandler,
  genEvent,
  genFsm,
  genServer,
  pool,
  supervisor,
} from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { boom, pause } from "./virtual.js";

async function work(begun, job) {
  begun.push(job.id);
  await pause(job.takes);
  if (job.bad) throw boom;
}

const serve = ({ state }, job) => work(state, job);
const Server = genServer({
  init: (begun) => pause(5).then(() => begun),
  calls: { work: serve },
  info: serve,
  terminate: () => pause(5),
});

const postponing = ({ postpone }) => postpone();
const working = ({ data, goto }, job) => (job.id % 2 === 0 && goto("shut"), work(data, job));
const Machine = genFsm({
  init: (begun) => ({ state: "shut", data: begun }),
  states: {
    shut: {
      enter: ({ setTimer }) => setTimer("state", 20),
      timeouts: { state: ({ goto }) => goto("open") },
      calls: { work: postponing },
      info: postponing,
    },
    open: { calls: { work: working }, info: working },
  },
});

const kinds = {
  server: (begun, options) => Server(begun).with(options),
  machine: (begun, options) => Machine(begun).with(options),
  pool: (begun, options) => pool({ size: 2, member: Server(begun).with(options) }).with({ retry: true }),
  events: (begun, options) =>
    genEvent({
      handlers: { a: eventHandler({ event() {}, info: (_, job) => work(begun, { ...job, bad: false }) })() },
    }).with(options),
  actor: (begun, options) =>
    actor(function* (self) {
      for (;;) {
        const job = yield* self.receive();
        begun.push(job.id);
        yield* self.sleep(job.takes);
        if (job.bad) throw boom;
        self.reply();
      }
    }).with(options),
};

const workload = fc.record({
  dynamic: fc.boolean(),
  keep: fc.boolean(),
  expired: fc.constantFrom("drop", "handle"),
  bound: fc.option(
    fc.record({
      size: fc.integer({ min: 1, max: 4 }),
      overflow: fc.constantFrom("block", "drop", "displace", "throw"),
    }),
  ),
  jobs: fc.array(
    fc.record({
      how: fc.constantFrom("send", "sendWhenReady", "call"),
      after: fc.constantFrom(0, 0, 0, 3, 40),
      takes: fc.constantFrom(0, 10, 30),
      timeout: fc.constantFrom(5, 50, 4000),
      bad: fc.constantFrom(false, false, false, true),
    }),
    { minLength: 4, maxLength: 14 },
  ),
});

/** The job in a message, whether that is the job itself or a call. */
const jobOf = (message) => (message?.args?.[0] ?? message)?.id;

test.each(Object.keys(kinds))("each message to a supervised %s is begun or reported exactly once", async (kind) => {
  const causes = new Set();
  await simulate({
    seed: 15,
    runs: 150,
    workload,
    async run({ system, always, eventually }, { dynamic, keep, expired, bound, jobs }) {
      const [begun, reported, offered, refused] = [[], [], [], []];
      const inHand = new Set();
      system.subscribe((event) => {
        // A fault may crash an actor that has taken a message and not begun it. The crash report names that message.
        if (event.type === "crash" && event.reason.code === "injected")
          inHand.add(jobOf(targetOf(event.ref).lastMessage));
        if (event.type !== "dead-letter" || jobOf(event.message) === undefined) return;
        reported.push(jobOf(event.message));
        causes.add(event.cause);
      });
      const fates = (id) => [...begun, ...reported].filter((other) => other === id).length;
      always("no message has two fates", () => offered.every((id) => fates(id) <= 1));
      always("what was refused is not handled", () => refused.every((id) => !begun.includes(id)));
      eventually("every message has a fate", () => offered.every((id) => fates(id) === 1 || inHand.has(id)));

      const spec = kinds[kind](begun, { retry: { initial: 10, max: 50 }, mailbox: { keep, expired, ...bound } });
      const children = { child: dynamic ? dynamicSupervisor({ concurrency: 2 }) : spec };
      const { child } = (await system.start(supervisor({ children }))).children;
      const target = dynamic ? await child.addChild(spec).catch(() => undefined) : child;
      for (const [id, { how, after, timeout, ...rest }] of target === undefined ? [] : jobs.entries()) {
        const job = { id, ...rest };
        if (after > 0) await pause(after);
        offered.push(id);
        if (how === "send") void (target.send(job) || refused.push(id));
        else if (how === "sendWhenReady")
          void target.sendWhenReady(job).then((accepted) => accepted || refused.push(id));
        else if (kind === "actor" || kind === "events") target.request(job, { timeout });
        else target.with({ timeout }).call("work", job);
      }
    },
  });
  expect([...causes].sort()).toEqual(["dead", "displaced", "expired", "full"]);
});
