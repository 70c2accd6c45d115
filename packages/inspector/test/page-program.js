// The system that the browser looks at, in a process of its own so that it serves the built page.
import { pino } from "pino";
import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { inspector } from "troupe/inspector";

const { name, sessions = 0, options } = JSON.parse(process.argv[2]);
const system = createSystem({ logger: pino({ level: "silent" }) });

const Worker = genServer({
  init: () => ({ greeting: name }),
  casts: {
    hang: () => new Promise(() => {}),
    crash: function explode(_, text) {
      throw new Error(text);
    },
  },
});

const children = { [name]: Worker(), few: Worker(), many: Worker(), sessions: supervisor({}) };
const app = await system.start(supervisor({ name: "app", children }));
const workers = { ...app.children };
for (let i = 0; i < sessions; i++) workers[`s${i}`] = await app.children.sessions.addChild(`s${i}`, Worker());
for (let i = 0; i <= 3; i++) workers.few.cast("hang");
for (let i = 0; i <= 30; i++) workers.many.cast("hang");

process.on("message", ({ crash, text }) => workers[crash].cast("crash", text));
process.on("disconnect", () => process.exit());
process.send(await (await system.start(inspector(options))).call("url"));
