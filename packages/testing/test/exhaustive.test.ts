import fc from "fast-check";
import { genServer } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { journal } from "../../bench/src/suites/simulation/journal.js";
import { failure } from "../../core/test/support.js";
import { pause } from "./support.js";

const anyStep = fc.record({ op: fc.constantFrom("read", "write", "write", "send", "receive"), to: fc.nat(2) });
const anyActor = (steps) => fc.array(anyStep, { minLength: steps, maxLength: steps });

/** Every outcome of `program` with up to `kills` kills, by trying each actor's next step in each state. */
function bruteForce(program, kills) {
  const outcomes = new Set();
  function explore(state) {
    const enabled = [...program.keys()].filter((id) => {
      const { at, mail, dead } = state.actors[id];
      return !dead && at < program[id].length && (program[id][at].op !== "receive" || mail.length > 0);
    });
    if (enabled.length === 0) outcomes.add(JSON.stringify([state.cell, state.actors.map(({ seen }) => seen)]));
    for (const id of enabled) {
      const next = structuredClone(state);
      const actor = next.actors[id];
      const { op, to } = program[id][actor.at++];
      if (op === "read") actor.seen.push(next.cell);
      if (op === "write") next.cell += id;
      if (op === "receive") actor.seen.push(actor.mail.shift());
      if (op === "send") next.actors[to % program.length].mail.push(id);
      explore(next);
      if (state.kills === 0) continue;
      const killed = structuredClone(state);
      killed.kills--;
      killed.actors[id].dead = true;
      explore(killed);
    }
  }
  explore({ cell: "", kills, actors: program.map(() => ({ at: 0, mail: [], seen: [], dead: false })) });
  return [...outcomes].sort();
}

async function searched(program, kills) {
  const outcomes = new Set();
  const { exhaustive } = await simulate({
    exhaustive: { preemptions: Infinity },
    faults: { kinds: ["kill"], max: kills },
    async run({ system }) {
      let cell = "";
      const seen = program.map(() => []);
      const refs = program.map((steps, id) =>
        system.spawn(function* (self) {
          for (const [at, { op, to }] of steps.entries()) {
            if (op === "receive") seen[id].push(yield* self.receive());
            else if (at > 0) yield* self.sleep(0);
            if (op === "read") seen[id].push(cell);
            if (op === "write") cell += id;
            if (op === "send") refs[to % program.length].send(id);
          }
        }),
      );
      await system.runUntilIdle();
      outcomes.add(JSON.stringify([cell, seen]));
    },
  });
  expect(exhaustive).toEqual({ finished: true, faults: kills, preemptions: Infinity });
  return [...outcomes].sort();
}

// For more programs: SIMULATION_PROGRAMS=100.
test.each([
  { steps: [2, 2], kills: 0, programs: 8 },
  { steps: [2, 1], kills: 1, programs: 3 },
  { steps: [1, 1, 1], kills: 0, programs: 1 },
])(
  "tiny programs have the outcomes that brute force gives: %j",
  async ({ steps, kills, programs }) => {
    const anyProgram = fc.tuple(...steps.map(anyActor)).filter((program) => bruteForce(program, 0).length > 1);
    const numRuns = Number(process.env.SIMULATION_PROGRAMS ?? programs);
    for (const program of fc.sample(anyProgram, { seed: 1, numRuns, unbiased: true })) {
      expect([program, await searched(program, kills)]).toEqual([program, bruteForce(program, kills)]);
    }
  },
  600_000,
);

test("every interleaving of two async handlers is tried", async () => {
  const orders = new Set();
  await simulate({
    exhaustive: { preemptions: 3 },
    faults: false,
    async run({ system }) {
      let order = "";
      const twice = async (_, letter) => ((order += letter), await null, void (order += letter));
      const Writer = genServer({ casts: { twice } });
      const writers = [await system.start(Writer()), await system.start(Writer())];
      writers[0].cast("twice", "a");
      writers[1].cast("twice", "b");
      await system.runUntilIdle();
      orders.add(order);
    },
  });
  // Reactions run in the order in which they were added, so "abba" cannot happen.
  expect([...orders].sort()).toEqual(["aabb", "abab", "baba", "bbaa"]);
});

// `npm run bench -- simulation exhaustive` has a longer journal, and compares with random runs.
test("three crashes at exact places are found, and the search of the twin finishes", async () => {
  const search = { exhaustive: { preemptions: 0 } };
  const { report } = await failure(journal(8, [2, 5, 7], search));
  expect(report.faults.map((fault) => /message (\d+)/.exec(fault)[1])).toEqual(["2", "5", "7"]);
  // One run for each choice of up to 3 of the 8 messages.
  const twin = await journal(8, undefined, search);
  expect(twin).toMatchObject({ runs: 1 + 8 + 28 + 56, exhaustive: { finished: true, faults: 3 } });
});

test("a search says within which bounds it has finished, or that it has not", async () => {
  const run = async ({ system }) => {
    const workers = [1, 2, 3].map((ms) => system.spawn((self) => self.sleep(ms)));
    await Promise.allSettled([...workers.map((worker) => worker.join()), pause(2)]);
  };
  expect(await simulate({ run, exhaustive: { preemptions: 0 } })).toMatchObject({
    exhaustive: { finished: true, faults: 1, preemptions: 0 },
    faults: { kill: expect.any(Number), "late-timer": expect.any(Number) },
    warnings: [],
  });
  expect(await simulate({ run, exhaustive: true, runs: 5 })).toMatchObject({
    exhaustive: { finished: false, preemptions: 2 },
    warnings: [expect.stringContaining("did not finish in 5 runs")],
  });
  expect((await failure(simulate({ run, exhaustive: true, workload: fc.nat() }))).code).toBe("invalid-argument");
});
