import { isExit, type AnyRef, type Exit, type Self, type Watch } from "troupe";

export type Order =
  | { op: "link" | "unlink" | "watch" | "unwatch"; target: AnyRef }
  | { op: "signal"; target: AnyRef; reason: unknown }
  | { op: "trap"; on: boolean }
  | { op: "exit"; reason: unknown }
  | { op: "report" };

export type Heard = [kind: "exit" | "down", from: AnyRef | undefined, reason: unknown];

/** Does as it is told, and answers "report" with the notices that it has had since the last one. */
export function* signalActor(self: Self<Order | Exit>) {
  const watches: Watch[] = [];
  const heard: Heard[] = [];
  while (true) {
    const order = yield* self.receive();
    if (isExit(order)) heard.push([order.watch === undefined ? "exit" : "down", order.from, order.reason]);
    else if (order.op === "report") self.reply(heard.splice(0));
    else if (order.op === "trap") self.trapExit = order.on;
    else if (order.op === "exit") yield* self.exit(order.reason);
    else if (order.op === "signal") self.sendExit(order.target, order.reason);
    else if (order.op === "link") self.link(order.target);
    else if (order.op === "unlink") self.unlink(order.target);
    else if (order.op === "watch") watches.push(self.watch(order.target));
    else {
      const latest = watches.findLastIndex((watch) => watch.target === order.target);
      if (latest >= 0) self.unwatch(watches.splice(latest, 1)[0]!);
    }
  }
}
