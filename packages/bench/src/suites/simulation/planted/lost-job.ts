import fc from "fast-check";
import type { Ref } from "troupe";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { sleep, type Planted } from "./planted.js";

type Ack = { readonly done: number };

const Worker = genServer({
  init: (sent: Set<number>) => sent,
  casts: {
    async send({ state }, mail: number, outbox: Ref<Ack>) {
      await sleep(20);
      state.add(mail);
      outbox.send({ done: mail });
    },
  },
});

interface Setup {
  /** A table in a database: it outlives every actor. */
  readonly table: Set<number>;
  readonly worker: ServerRef<object, { send(mail: number, outbox: Ref<Ack>): unknown }>;
  readonly fixed: boolean;
}

const Outbox = genServer({
  init(setup: Setup, { self }) {
    self.sendAfter(0, "poll");
    return setup;
  },
  info({ state: { table, worker, fixed }, self }, message: "poll" | Ack) {
    if (message !== "poll") return void table.delete(message.done);
    for (const mail of table) {
      worker.cast("send", mail, self.ref);
      if (!fixed) table.delete(mail);
    }
    if (table.size > 0) self.sendAfter(1000, "poll");
  },
});

export const lostJob: Planted = {
  bug: "a job is lost when its worker dies before the ack",
  check: "eventually",
  asyncHandlers: true,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.uniqueArray(fc.nat(99)),
      async run({ system, eventually }, mails) {
        const sent = new Set<number>();
        const tree = supervisor({ name: "mail", children: { worker: Worker(sent) } });
        await system.start(tree.and(({ worker }) => ({ outbox: Outbox({ table: new Set(mails), worker, fixed }) })));
        eventually("every mail is sent", () => mails.every((mail) => sent.has(mail)));
      },
    }),
};
