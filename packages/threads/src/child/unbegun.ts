// With `keep`, mail can be on a worker and not begun: postponed, passed over by a selective receive, or sent by the child
// to itself. When the child dies, that mail goes back to its proxy, ahead of the news, and is kept or reported there.
import { Call, Invocation, targetOf, undelivered, type Actor, type Letter, type RefTarget } from "#core";
import { deserializeContext, serializeContext, type Peer } from "#remote";
import type { AnyRef } from "troupe";

export interface Unbegun {
  /** A call's or a cast's name. `payload` is then its arguments, and otherwise the message. */
  readonly name: string | undefined;
  readonly payload: unknown;
  /** The parent's id for the call, or else who sent the message. */
  readonly from: number | AnyRef | undefined;
  readonly context: unknown;
}

/** The worker's side. What cannot go back stays, and is reported here: others' calls, and values that cannot cross. */
export function returnUnbegunAtDeath(actor: Actor, parent: Peer, child: number): void {
  actor.addFinalizer({
    release() {
      const { mailbox, cold } = actor;
      if (cold?.starter !== undefined || mailbox.size === 0) return;
      const calls = parent.servedCalls();
      // Youngest first, since each is put at the front.
      for (const letter of [...mailbox].reverse()) {
        const { sender } = letter;
        if (letter.urgent || letter === mailbox.bound?.poison) continue;
        const from = sender instanceof Call ? calls.get(sender) : sender?.ref;
        if ((sender instanceof Call && from === undefined) || !send(letter, from)) continue;
        if (typeof from === "number") parent.stopServing(from);
        mailbox.remove(letter);
      }
    },
  });

  function send({ message, context }: Letter, from: Unbegun["from"]): boolean {
    const { system } = actor;
    const [name, payload] = message instanceof Invocation ? [String(message.name), message.args] : [undefined, message];
    try {
      const data = system.propagator?.run(context, () => serializeContext(system));
      const mail: Unbegun = { name, payload, from, context: data };
      return !parent.ask("unbegun", [child, mail], Infinity).failed;
    } catch {
      // The user's `serialize` has thrown.
      return false;
    }
  }
}

/** The parent's side. If the proxy is gone, `to` is what the dead letter names in its place. */
export function takeBack(to: RefTarget, worker: Peer, { name, payload, from, context }: Unbegun): void {
  const message = name === undefined ? payload : new Invocation(name, payload as unknown[]);
  const sender = typeof from === "number" ? (worker.awaited.take(from) as Call | undefined) : from && targetOf(from);
  if (typeof from === "number" && sender === undefined) undelivered(to, message, undefined, "expired");
  else if (!to.actor?.alive) undelivered(to, message, sender, "dead");
  else to.actor.mailbox.putBack([{ message, sender, context: deserializeContext(worker.target, context, false) }]);
}
