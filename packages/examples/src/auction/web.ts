import { readFile } from "node:fs/promises";
import { fastify } from "fastify";
import { TroupeError } from "troupe";
import { healthOf, httpServer } from "troupe/behaviors";
import type { Metrics } from "troupe/inspector";
import { WebSocketServer } from "ws";
import { Key, MAX_FRAME_BYTES } from "./protocol.js";
import { admit, type House } from "./tree.js";

const PAGE = new URL("../../src/auction/page/", import.meta.url);
const FILES = [
  { path: "/", file: "index.html", type: "text/html" },
  { path: "/page.css", file: "page.css", type: "text/css" },
  { path: "/page.js", file: "page.js", type: "text/javascript" },
];
/** A client that does not answer a close is cut after `closeTimeout`, so that it cannot hold up a stop. */
const LIMITS = { maxPayload: MAX_FRAME_BYTES, closeTimeout: 3000 };

/** The page, the probes and the metrics, and a WebSocket at `/?auction=KEY`. */
export function web(house: House, { registry }: Metrics, address: { port: number; host?: string | undefined }) {
  return httpServer({
    ...address,
    async create({ self, draining }) {
      const app = fastify();

      const sockets = new WebSocketServer({ noServer: true, ...LIMITS });
      app.server.on("upgrade", (request, stream, head) => {
        const key = Key.safeParse(new URLSearchParams(request.url?.split("?")[1]).get("auction")).data;
        sockets.handleUpgrade(request, stream, head, (socket) => {
          if (key !== undefined) admit(house, socket, key, draining);
          else socket.close(1008, "Connect to /?auction=KEY, with a key of 1 to 60 characters.");
        });
      });

      for (const probe of ["live", "ready"] as const) {
        app.get(`/${probe}`, (_, reply) => {
          const health = healthOf(self.ref);
          return reply.code(health[probe] ? 200 : 503).send(health);
        });
      }
      app.get("/metrics", async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));

      app.get<{ Params: { key: string } }>("/auctions/:key", async ({ params }, reply) => {
        if (!Key.safeParse(params.key).success) return reply.code(400).send({ error: "A key has 1 to 60 characters." });
        try {
          return await house.children.auctions.get(params.key).call("lot");
        } catch (error) {
          if (error instanceof TroupeError) return reply.code(503).send({ error: error.code });
          throw error;
        }
      });

      for (const { path, file, type } of FILES) {
        const text = await readFile(new URL(file, PAGE), "utf8");
        const headers = {
          "content-type": `${type}; charset=utf-8`,
          "content-security-policy": "default-src 'self'; img-src data:",
        };
        app.get(path, (_, reply) => reply.headers(headers).send(text));
      }

      await app.ready();
      return { server: app.server, close: () => app.close() };
    },
  });
}
