import { pino } from "pino";
import { createSystem, TroupeError, type RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";

const Ledger = genServer({
  init: () => ({ sold: new Map<number, string>() }),
  calls: {
    count: ({ state }) => state.sold.size,
    record: ({ state }, seat: number, buyer: string) => void state.sold.set(seat, buyer),
  },
});
const BoxOffice = genServer({
  init: async (ledger: RefOf<typeof Ledger>) => ({ ledger, next: (await ledger.call("count")) + 1 }),
  calls: {
    async buy({ state, fail }, buyer: string) {
      if (state.next > 2) return fail(new Error("sold out"));
      const seat = state.next++;
      await state.ledger.call("record", seat, decodeURIComponent(buyer));
      return seat;
    },
  },
});
const tickets = supervisor({
  name: "tickets",
  strategy: "rest-for-one",
  children: { ledger: Ledger() },
}).and(({ ledger }) => ({ office: BoxOffice(ledger) }));

const system = createSystem({ logger: pino({ level: "silent" }) }); // Leave the logger out to see crash reports.
const app = await system.start(tickets);
import { once } from "node:events";
import { createServer } from "node:http";

const server = createServer(async (request, response) => {
  try {
    response.end(`seat ${await app.children.office.call("buy", request.url?.slice(1) ?? "")}`);
  } catch (error) {
    const crashed = error instanceof TroupeError;
    response.writeHead(crashed ? 503 : 409).end(crashed ? "try again" : "sold out");
  }
}).listen(0, "127.0.0.1");
await once(server, "listening");
const address = server.address();
for (const buyer of ["ada", "%", "grace", "joe"]) {
  const response = await fetch(`http://127.0.0.1:${typeof address === "object" && address?.port}/${buyer}`);
  console.log(buyer, response.status, await response.text());
}
server.close();
await system.shutdown();
