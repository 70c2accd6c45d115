// The service's recovery property. Call it from a test of any runner; it throws a report if it finds a failure.
import { EventEmitter, once } from "node:events";
import fc from "fast-check";
import type { EntityStore } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";
import { simulate } from "troupe/testing";
import type { Bid } from "./auction.js";
import type { Socket } from "./client.js";
import type { ServerFrame } from "./protocol.js";
import { admit, createTree } from "./tree.js";

/** A client's end and the service's end of a WebSocket, in one. */
class FakeSocket extends EventEmitter implements Socket {
  readonly bufferedAmount = 0;
  readonly frames: ServerFrame[] = [];
  closed = false;
  private paused = false;

  send(text: string) {
    if (this.closed) return;
    this.frames.push(JSON.parse(text));
    this.emit("change");
  }
  ping() {
    this.emit("pong");
  }
  pause() {
    this.paused = true;
  }
  resume() {
    this.paused = false;
    this.emit("change");
  }
  close() {
    this.closed = true;
    this.emit("change");
  }

  /** Tells whether the bid was accepted. */
  async bid(id: number, bid: Bid): Promise<boolean> {
    const answer = () => this.frames.find((frame) => "id" in frame && frame.id === id);
    while (this.paused && !this.closed) await once(this, "change");
    if (!this.closed) this.emit("message", JSON.stringify({ id, ...bid }));
    while (answer() === undefined && !this.closed) await once(this, "change");
    return answer()?.type === "accepted";
  }

  get news() {
    return this.frames.filter((frame) => frame.type === "news");
  }
}

const same = (one: Bid | undefined, other: Bid) => one?.name === other.name && one.amount === other.amount;

const amounts = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 4 });
const bidders = fc.array(fc.record({ key: fc.constantFrom("lamp", "vase"), amounts }), { minLength: 1, maxLength: 4 });

/** Whatever crashes, stalls or is killed, and however the store fails, what a client was told stays true. */
export function checkRecovery({ seed, runs, createStore = memoryStore }: Options = {}) {
  return simulate({
    seed,
    runs,
    contain: true,
    workload: bidders,
    async run({ system, eventually, sometimes }, bidders) {
      const { house } = (await system.start(createTree({ store: createStore(), quietTime: 10_000 }))).children;
      const clients = bidders.map((bidder) => ({ ...bidder, socket: new FakeSocket(), accepted: Array<Bid>() }));
      const lotOf = (key: string) => house.children.auctions.get(key).call("lot");

      eventually("every bid that was accepted or shown stands", async () => {
        for (const { key, socket, accepted } of clients) {
          const { bids } = await lotOf(key);
          const told = [...accepted, ...socket.news.flatMap((news) => news.bids)];
          if (!told.every((bid) => bids.some((each) => same(each, bid)))) return false;
        }
      });
      eventually("each client that is still connected hears who has won", async () => {
        for (const { key, socket } of clients) {
          const winner = (await lotOf(key)).bids.at(-1);
          const last = socket.news.at(-1);
          if (winner && !socket.closed && !(last?.sold && same(last.bids[0], winner))) return false;
        }
      });
      sometimes("a bid is unconfirmed", () =>
        clients.some(({ socket }) => socket.frames.some((frame) => frame.type === "unconfirmed")),
      );

      await Promise.all(
        clients.map(async ({ key, amounts, socket, accepted }, index) => {
          admit(house, socket, key, new AbortController().signal);
          for (const [id, amount] of amounts.entries()) {
            const bid = { name: `bidder ${index}`, amount };
            if (await socket.bid(id, bid)) accepted.push(bid);
          }
        }),
      );
    },
  });
}

interface Options {
  readonly seed?: number;
  readonly runs?: number;
  readonly createStore?: () => EntityStore;
}
