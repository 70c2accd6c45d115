import { supervisor } from "troupe/behaviors";
import { formatSnapshot } from "troupe/inspector";
import { crash, eachSystem, server } from "./support.js";

let system;
eachSystem((made) => (system = made));

const draw = async (options?) => formatSnapshot(await system.snapshot(), options).replace(/\d+ s ago/, "N s ago");

test("a snapshot is drawn as a tree, in columns", async () => {
  const jobs = supervisor({ children: { a: server(), b: server() } });
  const app = await system.start(supervisor({ name: "app", children: { jobs, db: server() } }));
  await crash(app.children.jobs.children.a);
  system.inbox({ name: "box" }).link(app.children.db);
  app.children.db.call("hang");
  app.children.db.call("ping");
  await app.listChildren();
  expect((await draw()).split("\n")).toEqual([
    "ACTOR    STATUS   MAIL  RESTARTS  DETAILS",
    "app      running     0         0",
    "├─ jobs  running     0         0",
    "│  ├─ a  running     0         1  crashed N s ago: Error: boom",
    "│  └─ b  running     0         0",
    "└─ db    running     1         0  handling hang; waiting for a promise; linked to box",
    "box      running     0         0  linked to app/db",
  ]);
});

test("of many children, those that crashed or have mail are kept, in order", async () => {
  const app = await system.start(supervisor({ name: "app" }));
  const children = [];
  for (let i = 0; i < 100; i++) children.push(await app.addChild(`c${i}`, server()));
  await crash(children[90]);
  for (let i = 0; i < 3; i++) children[40].call("hang");
  const names = (await draw({ maxChildren: 3 })).split("\n").map((line) => line.split("  ")[0]);
  expect(names).toEqual(["ACTOR", "app", "├─ c0", "├─ c40", "├─ c90", "└─ … 97 more"]);
});

test("a name or an error cannot control the terminal", async () => {
  const app = await system.start(supervisor({ name: "\u001b[2J\u202e", children: { a: server() } }));
  await crash(app.children.a, new Error("one\ntwo\u009b"));
  expect((await draw()).split("\n").slice(1)).toEqual([
    expect.stringMatching(/^\\u001b\[2J\\u202e +running/),
    expect.stringMatching(/Error: one\\ntwo\\u009b$/),
  ]);
});

test("a snapshot that was not awaited is refused", () => {
  expect(() => formatSnapshot(system.snapshot())).toThrow(/the awaited result of system.snapshot\(\)/);
});
