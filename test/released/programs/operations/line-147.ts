import { createSystem } from "troupe";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";
import { formatSnapshot } from "troupe/inspector";

const Db = genServer({ calls: { query: () => new Promise<string>(() => {}) } });
const Api = genServer({
  init: (db: ServerRef<{ query(): string }>) => db,
  calls: { list: ({ state }) => state.call("query") },
});

const system = createSystem();
const tree = supervisor({ name: "app", children: { db: Db().with({ stopTimeout: 0 }) } });
const app = await system.start(tree.and(({ db }) => ({ api: Api(db).with({ stopTimeout: 0 }) })));
for (let i = 0; i < 3; i++) app.children.api.call("list");
await system.inbox({ name: "main" }).receiveWithin(10);

console.log(formatSnapshot(await system.snapshot()));
await system.shutdown();
