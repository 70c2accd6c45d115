// The system that the browser looks at, in a process of its own so that it serves the built page.
import { pino } from "pino";
import { createSystem } from "troupe";
import { entities, genServer, supervisor } from "troupe/behaviors";
import { inspector } from "troupe/inspector";

const { name, sessions = 0, teams = 0, outage, options } = JSON.parse(process.argv[2]);
const system = createSystem({ logger: pino({ level: "silent" }) });

const Worker = genServer({
  init: () => ({ greeting: name }),
  calls: { ping() {} },
  casts: {
    hang: () => new Promise(() => {}),
    crash: function explode(_, text) {
      throw new Error(text);
    },
  },
});

const children = { [name]: Worker(), few: Worker(), many: Worker(), sessions: supervisor({}) };
for (let i = 0; i < teams; i++) {
  const members = Array.from({ length: 10 }, (_, member) => [`member-${member}`, Worker()]);
  children[`team-${i}`] = supervisor({ children: Object.fromEntries(members) });
}
if (outage !== undefined) {
  const Database = genServer({ init: () => Promise.reject(new Error(outage)) });
  children.db = Database().with({ retry: true });
  children.rooms = entities({ name: "rooms", entity: () => Worker() });
}
const app = await system.start(supervisor({ name: "app", children }));
const workers = { ...app.children };
for (let i = 0; i < sessions; i++) workers[`s${i}`] = await app.children.sessions.addChild(`s${i}`, Worker());
for (let i = 0; i <= 3; i++) workers.few.cast("hang");
for (let i = 0; i <= 30; i++) workers.many.cast("hang");

if (outage !== undefined) {
  for (const key of [outage, ...Array(200).keys()]) await workers.rooms.get(String(key)).call("ping");
}

let brief = 0;
process.on("message", async ({ crash, text, room, die }) => {
  if (die) (await workers.sessions.addChild(`brief-${brief++}`, Worker().with({ restart: "temporary" }))).kill();
  else if (room === undefined) workers[crash].cast("crash", text);
  else workers.rooms.get(room).cast(room);
});
process.on("disconnect", () => process.exit());
process.send(await (await system.start(inspector(options))).call("url"));
