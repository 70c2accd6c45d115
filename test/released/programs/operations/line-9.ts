import { genServer, healthOf, httpServer, runDaemon, supervisor } from "troupe/behaviors";

const Visits = genServer({
  init: () => ({ count: 0 }),
  calls: { next: ({ state }) => ++state.count },
  terminate: ({ state }) => console.log(`saving ${state.count}`),
});

const tree = supervisor({ name: "app", children: { visits: Visits() } }).and(({ visits }) => ({
  http: httpServer({
    port: 0,
    async handle(request, response) {
      if (request.url === "/ready") response.writeHead(healthOf(visits).ready ? 200 : 503).end();
      else response.end(`visit ${await visits.call("next")}`);
    },
  }),
}));
const app = await runDaemon(tree);

const url = await app.children.http.call("url");
console.log((await fetch(`${url}/ready`)).status, await (await fetch(url)).text());
process.kill(process.pid, "SIGTERM");
