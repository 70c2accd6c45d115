// Workers follow random scripts of sends, receives and selects, under random kills, stalls, timeouts and schedules.
import { spawn } from "effection";
import fc from "fast-check";
import { after, createChannel, select } from "troupe/channels";
import { simulate } from "troupe/testing";
import { drain } from "./support.js";

const move = fc.record({ sends: fc.constantFrom(false, false, true), on: fc.nat(1) });
const step = fc.record({
  moves: fc.uniqueArray(move, { minLength: 1, maxLength: 3, selector: JSON.stringify }),
  timeout: fc.constantFrom(Infinity, Infinity, Infinity, Infinity, 0, 1, 2),
  priority: fc.boolean(),
  // How it limits its wait. A single move with "option" is a plain send or receive.
  form: fc.constantFrom("option", "after"),
});
const workload = fc.record({
  sizes: fc.tuple(fc.constantFrom(0, 0, 1, 2), fc.constantFrom(0, 1, Infinity)),
  scripts: fc.array(
    fc.record({
      kind: fc.constantFrom("actor", "actor", "task", "async"),
      steps: fc.array(step, { minLength: 1, maxLength: 4 }),
    }),
    { minLength: 4, maxLength: 8 },
  ),
});

/** Runs one script, and records what it was told. */
class Worker {
  /** For each step that has ended, the channel that it sent on, or undefined. */
  outcomes = [];

  constructor(id, { kind, steps }, channels, received) {
    Object.assign(this, { id, kind, steps, channels, received });
  }

  get waitingIn() {
    return this.ref.alive ? this.steps[this.outcomes.length] : undefined;
  }

  start(system) {
    const bodies = {
      actor: () => this.asGenerator(),
      task: () => this.asTask(),
      async: (self) => (void this.asAsync(self.signal).then(() => self.exit()), self.receive()),
    };
    this.ref = system.spawn(bodies[this.kind], { name: `worker ${this.id}` });
  }

  *asTask() {
    yield* yield* spawn(() => this.asGenerator());
  }

  *asGenerator() {
    for (const step of this.steps) {
      try {
        this.record(step, yield* this.begin(step));
      } catch (error) {
        this.giveUp(error);
      }
    }
  }

  async asAsync(signal) {
    for (const step of this.steps) {
      try {
        this.record(step, await this.begin(step, signal));
      } catch (error) {
        if (signal.aborted || error.code === "exited") return;
        this.giveUp(error);
      }
    }
  }

  begin({ moves, timeout, priority, form }, signal) {
    const message = (on) => ({ from: this.id, step: this.outcomes.length, on });
    const limits = timeout === Infinity && signal === undefined ? undefined : { timeout, signal };
    if (moves.length === 1 && form === "option") {
      const [{ sends, on }] = moves;
      return sends ? this.channels[on].send(message(on), limits) : this.channels[on].receive(limits);
    }
    const cases = moves.map(({ sends, on }) => (sends ? this.channels[on].sending(message(on)) : this.channels[on]));
    return form === "after"
      ? select([...cases, after(timeout)], { priority, signal })
      : select(cases, { priority, ...limits });
  }

  record({ moves }, result) {
    const { key, value } = result.key === undefined ? { key: 0, value: result } : result;
    if (moves[key]?.sends === false) this.received.push({ ...value, by: this.kind });
    this.outcomes.push(moves[key]?.sends ? moves[key].on : undefined);
  }

  giveUp(error) {
    if (error.code !== "timeout") throw error;
    this.outcomes.push(undefined);
  }
}

/** Whether a worker still waits though its time is limited, or though one of its moves could be made. */
function isOverdue(worker, workers, channels, sizes) {
  const step = worker.waitingIn;
  const sendsOn = (other, on) =>
    other !== worker && other.waitingIn?.moves.some((move) => move.sends && move.on === on);
  const isPossible = ({ sends, on }) =>
    sends ? channels[on].length < sizes[on] : channels[on].length > 0 || workers.some((other) => sendsOn(other, on));
  return step !== undefined && (step.timeout !== Infinity || step.moves.some(isPossible));
}

test("no message is lost, duplicated or reordered, a select does one thing, and no waiter is forgotten or left", async () => {
  let delivered = 0;
  const { faults } = await simulate({
    seed: 7,
    runs: 600,
    workload,
    faults: { kinds: ["kill", "stall"] },
    async run({ system }, { sizes, scripts }) {
      const channels = sizes.map((size) => createChannel({ size }));
      const received = [];
      const workers = scripts.map((script, id) => new Worker(id, script, channels, received));
      for (const worker of workers) worker.start(system);

      const overdue = () => workers.filter((worker) => isOverdue(worker, workers, channels, sizes));
      for (let tries = 0; tries < 10 && (tries === 0 || overdue().length > 0); tries++) await system.advance(60_000);
      expect(overdue().map((worker) => worker.id)).toEqual([]);
      delivered += received.length;

      await Promise.all(workers.map((worker) => worker.ref.stop({ timeout: 0 })));
      for (const [on, channel] of channels.entries()) {
        const held = channel.length;
        const rest = drain(channel);
        expect(rest).toHaveLength(held);
        if (sizes[on] === 0) expect(channel.trySend("to a dead receiver")).toBe(false);
        received.push(...rest);
      }

      for (const { id, outcomes } of workers) {
        const mine = received.filter((message) => message.from === id);
        const told = outcomes.flatMap((on, step) => (on === undefined ? [] : [`${step} on ${on}`]));
        const arrived = mine.toSorted((a, b) => a.step - b.step);
        // The step in which it was killed may have sent, once.
        if (arrived.at(-1)?.step === outcomes.length) arrived.pop();
        expect(arrived.map(({ step, on }) => `${step} on ${on}`)).toEqual(told);
        for (const on of [0, 1]) {
          // Async code records a message a moment after it took it, so its place in the record says nothing.
          const steps = mine.filter((message) => message.on === on && message.by !== "async").map(({ step }) => step);
          expect(steps).toEqual(steps.toSorted((a, b) => a - b));
        }
      }
    },
  });
  expect(faults.kill).toBeGreaterThan(200);
  expect(delivered).toBeGreaterThan(1000);
});
