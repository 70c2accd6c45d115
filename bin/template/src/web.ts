import { TroupeError } from "troupe";
import { healthOf, httpServer } from "troupe/behaviors";
import type { Metrics } from "troupe/inspector";
import type { Shows } from "./tree.js";

const ROUTES = "GET /shows/NAME, or PUT /shows/NAME/seats/NUMBER?guest=NAME with a seat from 1 to 999";

export function web(shows: Shows, { registry }: Metrics, address: { port: number; host?: string }) {
  async function route(method: string | undefined, url: URL): Promise<[status: number, body: unknown]> {
    if (url.pathname === "/live" || url.pathname === "/ready") {
      const health = healthOf(shows);
      return [(url.pathname === "/live" ? health.live : health.ready) ? 200 : 503, health];
    }
    const [, show, seat] = /^\/shows\/([\w-]{1,60})(?:\/seats\/([1-9]\d{0,2}))?$/.exec(url.pathname) ?? [];
    if (method === "GET" && show && !seat) return [200, await shows.get(show).call("seats")];
    if (method !== "PUT" || !show || !seat) return [404, { error: `try ${ROUTES}` }];
    const guest = url.searchParams.get("guest");
    if (!guest || guest.length > 60) return [400, { error: "guest must have 1 to 60 characters" }];
    const booked = await shows.get(show).call("book", Number(seat), guest);
    return booked ? [200, { seat: Number(seat), guest }] : [409, { error: "that seat is taken" }];
  }

  return httpServer({
    ...address,
    async handle(request, response) {
      const url = new URL(`http://localhost${request.url}`);
      if (url.pathname === "/metrics") {
        return response.setHeader("content-type", registry.contentType).end(await registry.metrics());
      }
      const [status, body] = await route(request.method, url).catch((error): [number, unknown] => {
        // The show crashed, was too busy or could not reach its store. The client may try again.
        if (error instanceof TroupeError) return [503, { error: error.code }];
        throw error;
      });
      response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
    },
  });
}
