// What the contenders share in the workloads of many servers. erlang/services.erl mirrors it.
import { runInThisContext } from "node:vm";
import { startClock, type Sample } from "./sample.js";
import { CALLERS, KINDS } from "./workloads.js";

export interface Order {
  readonly id: number;
  readonly amount: number;
}

export interface Receipt {
  readonly id: number;
  readonly accepted: number;
}

/** Evaluates one text for each kind. Closures of one function would share V8's type feedback, as real kinds do not. */
export function compileKinds<T>(source: (kind: number) => string): T[] {
  return Array.from({ length: KINDS }, (_, kind) => runInThisContext(source(kind), `kind${kind}.js`) as T);
}

/** The text of a handler's body, with `state` and `order` in scope. Each kind's state and reply has its own shape. */
export function addSource(kind: number): string {
  return `return { id: order.id, accepted: order.amount, total${kind}: (state.total${kind} += order.amount) };`;
}

/** Times `size` calls, shared among callers that each go round the servers and await one call at a time. */
export async function callAll<S>(
  size: number,
  servers: readonly S[],
  call: (server: S, order: Order) => PromiseLike<Receipt>,
): Promise<Sample> {
  async function caller(first: number): Promise<number> {
    let accepted = 0;
    for (let id = first; id < first + size / CALLERS; id++) {
      const receipt = await call(servers[id % KINDS]!, { id, amount: 1 });
      if (receipt.id === id) accepted += receipt.accepted;
    }
    return accepted;
  }
  const stop = startClock();
  const counts = await Promise.all(Array.from({ length: CALLERS }, (_, index) => caller(index)));
  return stop(counts.reduce((sum, count) => sum + count));
}
