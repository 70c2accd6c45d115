import type { Exit, Ref, System } from "troupe";
import { firstDifference, type Recorded } from "./scenario.js";
import { signalActor, type Heard, type Order } from "./signal-actor.js";

interface SignalStep extends Recorded {
  readonly actor: string;
  readonly target?: string;
  readonly reason?: string;
  readonly on?: boolean;
}

export interface SignalScenario {
  readonly trapExit: Readonly<Record<string, boolean>>;
  readonly steps: SignalStep[];
}

type Place = (index: number) => PromiseLike<Ref<Order>> | Ref<Order>;

/** Replays links, watches and exit signals. `place` starts each `signalActor`, on this thread by default. */
export async function playSignals(
  scenario: SignalScenario,
  system: System,
  idle: () => PromiseLike<void>,
  place: Place = () => system.spawn(signalActor, { stopTimeout: 0 }),
): Promise<string | undefined> {
  const refs = new Map<string, Ref<Order>>();
  const living = new Set<string>();
  const observer = system.inbox<Exit>();
  for (const [id, on] of Object.entries(scenario.trapExit)) {
    const ref = await place(refs.size);
    refs.set(id, ref);
    living.add(id);
    observer.watch(ref);
    ref.send({ op: "trap", on });
  }
  await idle();
  const idOf = (ref: unknown): string => [...refs].find(([, other]) => other === ref)?.[0] ?? String(ref);
  const refOf = (id = ""): Ref<Order> => {
    const ref = refs.get(id);
    if (ref === undefined) throw new Error(`there is no actor "${id}"`);
    return ref;
  };

  function orderFor({ op, target, reason, on = false }: SignalStep): Order {
    if (op === "trap") return { op, on };
    if (op === "exit") return { op, reason };
    if (op === "signal") return { op, reason, target: refOf(target) };
    if (op === "link" || op === "unlink" || op === "watch" || op === "unwatch") return { op, target: refOf(target) };
    throw new Error(`unknown op "${op}"`);
  }

  return firstDifference(scenario.steps, async (step) => {
    const [actor, order] = [refOf(step.actor), orderFor(step)];
    if (living.has(step.actor)) actor.send(order);
    await idle();
    const died: Record<string, unknown> = {};
    while (observer.mailboxSize > 0) {
      const { from, reason } = await observer.receive();
      died[idOf(from)] = reason;
      living.delete(idOf(from));
    }
    const received: unknown[][] = [];
    for (const id of living) {
      const heard = (await refOf(id).request({ op: "report" })) as Heard[];
      for (const [kind, from, reason] of heard) received.push([id, kind, idOf(from), reason]);
    }
    return { died, received: received.sort((a, b) => (a.join("\0") < b.join("\0") ? -1 : 1)) };
  });
}
