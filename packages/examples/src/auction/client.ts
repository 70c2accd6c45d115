import { on, type EventEmitter } from "node:events";
import { TroupeError } from "troupe";
import { genServer } from "troupe/behaviors";
import type { Auctions, News, Watchers } from "./auction.js";
import { parseBid, type Answer, type ServerFrame } from "./protocol.js";

const MAX_UNREAD_BYTES = 1_000_000;
const PING_PERIOD = 10_000;

/** What a client needs of a WebSocket from `ws`. The recovery property has one that is no socket. */
export interface Socket extends EventEmitter {
  readonly bufferedAmount: number;
  send(text: string): void;
  ping(): void;
  pause(): void;
  resume(): void;
  close(code: number): void;
}

interface Connection {
  /** It is paused, so that no frame comes before the actor listens. */
  readonly socket: Socket;
  readonly key: string;
  readonly auctions: Auctions;
  readonly watchers: Watchers;
  readonly draining: AbortSignal;
}

/** One client of one auction. However it ends, its socket closes, and nobody else's does. */
export const Client = genServer({
  async init(connection: Connection, { self, stop }) {
    const { socket, key, auctions, watchers, draining } = connection;
    self.own(socket, () => socket.close(draining.aborted ? 1001 : 1011));
    self.listen(socket, "error", stop);
    self.listen(socket, "close", () => stop());
    self.listen(draining, "abort", () => stop());
    if (draining.aborted) stop();

    // A pong can wait behind the client's other frames, so those count as signs of life too.
    let heard = true;
    self.listen(socket, "pong", () => (heard = true));
    self.every(PING_PERIOD, () => {
      if (!heard) throw new Error("the client does not answer pings");
      heard = false;
      socket.ping();
    });

    self.fork(async (signal) => {
      // `on` pauses the socket while frames wait, so a client cannot send faster than it is answered.
      for await (const [data] of on(socket, "message", { signal, highWaterMark: 8 })) {
        if (signal.aborted) break;
        heard = true;
        send(socket, await answer(String(data), connection));
      }
    });
    socket.resume();

    await watchers.group(key).join(self.ref);
    // If this call fails, the auctioneer's next round brings the news.
    const first = auctions.get(key).call("news");
    first.then((news) => self.ref.send(news)).catch(() => {});
    return { socket, version: -1 };
  },
  info({ state }, news: News) {
    if (news.version <= state.version) return;
    state.version = news.version;
    send(state.socket, { type: "news", ...news });
  },
});

async function answer(frame: string, { key, auctions, watchers }: Connection): Promise<Answer> {
  const parsed = parseBid(frame);
  if (typeof parsed === "string") return { type: "malformed", reason: parsed };
  const { id, ...bid } = parsed;
  try {
    const { news, refusal } = await auctions.get(key).call("bid", bid);
    if (refusal !== undefined) return { type: "refused", id, reason: refusal };
    // The reply has waited for the write, so nobody hears of a bid that could still be lost.
    watchers.group(key).publish(news);
    return { type: "accepted", id };
  } catch (error) {
    if (error instanceof TroupeError) return { type: "unconfirmed", id };
    throw error;
  }
}

function send(socket: Socket, frame: ServerFrame): void {
  if (socket.bufferedAmount > MAX_UNREAD_BYTES) throw new Error("the client does not read what it is sent");
  socket.send(JSON.stringify(frame));
}
