import fc from "fast-check";
import { supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { onThread } from "troupe/threads";
import { begun } from "./fixtures/outages.js";

const module = onThread(new URL("fixtures/outages.js", import.meta.url));
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const workload = fc.record({
  keep: fc.boolean(),
  expired: fc.constantFrom("drop", "handle"),
  size: fc.constantFrom(undefined, 1, 3),
  jobs: fc.array(
    fc.record({
      how: fc.constantFrom("send", "send", "cast", "call", "call", "sendWhenReady", "kill"),
      after: fc.constantFrom(0, 0, 0, 3, 40),
      takes: fc.constantFrom(0, 10, 30),
      timeout: fc.constantFrom(5, 50, 4000),
      bad: fc.constantFrom(false, false, false, true),
    }),
    { minLength: 4, maxLength: 12 },
  ),
});

// A worker that is slow to answer a kill is ended, and then its mail is reported only as a count.
test.each(["JobServer", "JobMachine"])("each message to a %s on a thread is begun or reported once", async (kind) => {
  const fatesSeen = new Set();
  await simulate({
    seed: 15,
    runs: Number(process.env.SIMULATION_RUNS ?? 60),
    faults: false,
    workload,
    async run({ system, always, eventually }, { jobs, ...mailbox }) {
      const [reported, offered] = [[], []];
      let lost = 0;
      begun.length = 0;
      system.subscribe(({ type, message, cause }) => {
        if (type !== "dead-letter") return;
        if (cause === "lost") return void (lost += message.count);
        reported.push((message.args?.[0] ?? message).id);
        fatesSeen.add(cause);
      });
      const fates = (id) => [...begun, ...reported].filter((other) => other === id).length;
      always("no message has two fates", () => offered.every((id) => fates(id) <= 1));
      eventually("every message has a fate", () => offered.filter((id) => fates(id) === 0).length <= lost);

      const spec = module[kind]().with({ retry: { initial: 10, max: 50 }, mailbox });
      const { child } = (await system.start(supervisor({ children: { child: spec } }))).children;
      for (const [id, { how, after, timeout, ...rest }] of jobs.entries()) {
        const job = { id, ...rest };
        if (after > 0) await pause(after);
        if (how !== "kill") offered.push(id);
        if (how === "call")
          child
            .with({ timeout })
            .call("run", job)
            .catch(() => {});
        else if (how === "cast") child.cast("run", job);
        else if (how === "kill") child.kill();
        else void child[how](job);
      }
    },
  });
  expect([...fatesSeen].sort()).toEqual(["dead", "expired", "full"]);
});
