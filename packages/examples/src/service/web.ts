import { fastify } from "fastify";
import { TroupeError } from "troupe";
import { healthOf, httpServer } from "troupe/behaviors";
import type { Metrics } from "troupe/inspector";
import type { StockRef } from "./tree.js";

const CHANGE = {
  type: "object",
  required: ["by"],
  properties: { by: { type: "integer", minimum: -1e6, maximum: 1e6 } },
};

/** Fastify as a child. It is made anew at each start, and Troupe listens and drains for it. */
export function web(stock: StockRef, { registry }: Metrics, address: { port: number; host?: string }) {
  return httpServer({
    ...address,
    async create({ self }) {
      const app = fastify({ loggerInstance: self.log });
      app.setErrorHandler((error, _, reply) => {
        // The server crashed, or did not answer in time. That is logged already, and its supervisor is seeing to it.
        if (error instanceof TroupeError) return reply.code(503).send({ error: error.code });
        throw error;
      });

      app.get<{ Params: { item: string } }>("/stock/:item", async ({ params }) => {
        return { count: await stock.call("count", params.item) };
      });
      app.post<{ Params: { item: string }; Body: { by: number } }>(
        "/stock/:item",
        { schema: { body: CHANGE } },
        async ({ params, body }, reply) => {
          const count = await stock.call("change", params.item, body.by);
          return count === undefined ? reply.code(409).send({ error: "out-of-stock" }) : { count };
        },
      );

      for (const probe of ["live", "ready"] as const) {
        app.get(`/${probe}`, (_, reply) => {
          const health = healthOf(self.ref);
          return reply.code(health[probe] ? 200 : 503).send(health);
        });
      }
      app.get("/metrics", async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));

      await app.ready();
      return { server: app.server, close: () => app.close() };
    },
  });
}
