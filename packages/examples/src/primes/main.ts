// An HTTP service that outlives its workers' worst bugs. Run it as `node main.js [PORT]`, and try
// /primes?below=1000000, and then /loop, /leak or /exit.
import { TroupeError } from "troupe";
import { httpServer, pool, runDaemon, supervisor } from "troupe/behaviors";
import { onThread, ThreadError } from "troupe/threads";

const MAX_BELOW = 10_000_000;

const { Sieve } = onThread<typeof import("./worker.js")>(new URL("./worker.js", import.meta.url), {
  watchdog: 5000,
  heapLimit: 32,
});

const sieves = pool({ size: 2, member: Sieve(), route: "least-loaded", restartLimit: { max: 20, within: 10_000 } });

const tree = supervisor({ name: "primes", children: { sieves } }).and(({ sieves }) => {
  const patient = sieves.with({ timeout: 30_000 });

  async function answer({ pathname, searchParams }: URL): Promise<[status: number, body: object]> {
    if (pathname === "/loop") return patient.call("loop");
    if (pathname === "/leak") return patient.call("leak");
    if (pathname === "/exit") return patient.call("exit");
    if (pathname !== "/primes") return [404, { error: "the paths are /primes?below=N, /loop, /leak and /exit" }];
    const below = Number(searchParams.get("below") || NaN);
    if (Number.isInteger(below) && below >= 0 && below <= MAX_BELOW) return [200, await patient.call("count", below)];
    return [400, { error: `below must be a whole number from 0 to ${MAX_BELOW}` }];
  }

  const http = httpServer({
    port: Number(process.argv[2] ?? 3000),
    async handle(request, response) {
      const [status, body] = await answer(new URL(request.url ?? "/", "http://localhost")).catch(explain);
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
    },
  });
  return { http };
});

function explain(error: unknown): [number, object] {
  if (!(error instanceof TroupeError)) throw error;
  return [503, { error: error.cause instanceof ThreadError ? error.cause.kind : error.code }];
}

const app = await runDaemon(tree);
console.log(await app.children.http.call("url"));
