import { fastify } from "fastify";
import { createSystem } from "troupe";
import { httpServer } from "troupe/behaviors";

const web = httpServer({
  port: 0,
  async create() {
    const app = fastify();
    app.get("/", () => ({ hello: "world" }));
    await app.ready();
    return { server: app.server, close: () => app.close() };
  },
});

const system = createSystem();
const url = await (await system.start(web)).call("url");
console.log(await (await fetch(url)).text());
await system.shutdown();
