// A tree of workers, and the clients that use and abuse it.
import { resource } from "effection";
import { createName, type Exit, type Self, type System } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { exactly, type Finding } from "./check.js";
import type { Ledger } from "./ledger.js";

/** A one-way message, which may crash the actor that handles it. */
export class Job {
  constructor(
    readonly id: number,
    readonly poisoned: boolean,
  ) {}
}

/** One thing that a client can do. `random(n)` gives an integer below n. */
export type Action = (random: (below: number) => number) => unknown;

/** One part of the endurance load. */
export interface Load {
  /** One for each client. */
  readonly actions: readonly Action[];
  /** Called after the shutdown. `share(n)` is n for each 300 s of the run. */
  finish(share: (full: number) => number): Promise<Finding[]>;
}

export const NO_LIMIT = { max: Infinity };
/** A timeout is not here: with it, a lost call would pass as one that had settled. */
export const DIED = ["exited"];

/** Starts the tree. `label` tells its findings from those of another. */
export async function startLoad(system: System, ledger: Ledger, label: string): Promise<Load> {
  function handle(message: unknown): void {
    if (!(message instanceof Job)) return;
    ledger.account(message.id);
    if (message.poisoned) throw new Error("a poisoned job");
  }

  const Worker = genServer({
    init: (_: void, { self }) => void self.sendEvery(50, "tick"),
    calls: {
      echo: (_, id: number) => id,
      echoLater: async (_, id: number) => id,
      ignore: ({ defer }) => defer(),
      crash() {
        throw new Error("a poisoned call");
      },
    },
    info: (_, message: Job | "tick") => handle(message),
  });

  let held = 0;
  const lease = resource<void>(function* (provide) {
    held++;
    try {
      yield* provide();
    } finally {
      held--;
    }
  });

  const named = Worker().with({ register: createName("named") });
  const bounded = Worker().with({ mailbox: { size: 8, overflow: "displace" } });
  const pool = supervisor({ restartLimit: NO_LIMIT, children: { plain: Worker(), named, bounded } });
  const team = supervisor({ strategy: "one-for-all", restartLimit: NO_LIMIT, children: { a: Worker(), b: Worker() } });
  const root = await system.start(
    supervisor({ restartLimit: NO_LIMIT, children: { pool, team } }).and(({ pool }) => ({
      *holder(self: Self<Job | Exit>) {
        yield* lease;
        self.watch(pool);
        for (;;) handle(yield* self.receive());
      },
    })),
  );

  const { children } = root;
  const workers = [...Object.values(children.pool.children), ...Object.values(children.team.children)];
  const receivers = [...workers, children.holder];
  const victims = [...receivers, children.pool, children.team];

  const act: Action = (random) => {
    const worker = workers[random(workers.length)]!;
    const codes = worker === children.pool.children.bounded ? [...DIED, "full"] : DIED;
    const id = ledger.calls;
    receivers[random(receivers.length)]!.send(new Job(ledger.issue(), random(20) === 0));
    if (random(200) === 0) victims[random(victims.length)]!.kill();
    if (random(200) === 0) return ledger.follow(worker.with({ timeout: 1 }).call("ignore"), NaN, [...codes, "timeout"]);
    if (random(10) === 0) return ledger.follow(worker.call("crash"), NaN, codes);
    return ledger.follow(worker.call(random(4) === 0 ? "echoLater" : "echo", id), id, codes);
  };
  return {
    actions: Array.from({ length: 16 }, () => act),
    finish: async () => [exactly(`resources never released, ${label}`, held, 0)],
  };
}
