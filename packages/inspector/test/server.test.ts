import { request } from "node:http";
import { supervisor } from "troupe/behaviors";
import { inspector } from "troupe/inspector";
import { failure } from "../../core/test/support.js";
import { crash, eachSystem, server } from "./support.js";

let system;
eachSystem((made) => (system = made), { redact: (value) => ({ ...value, password: undefined }) });

const token = "0123456789abcdef";
const bearer = { authorization: `Bearer ${token}` };

async function open(options = {}) {
  const url = await (await system.start(inspector(options))).call("url");
  const ask = (path, headers = {}, method = "GET") =>
    new Promise((resolve, reject) => {
      request(url, { path, headers, method, agent: false }, async (response) => {
        resolve({ status: response.statusCode, headers: response.headers, text: (await response.toArray()).join("") });
      })
        .on("error", reject)
        .end();
    });
  const status = async (...args) => (await ask(...args)).status;
  const view = async (query = {}) => JSON.parse((await ask(`/api/view?${new URLSearchParams(query)}`, bearer)).text);
  const about = async (name) => (await view({ filter: name })).busiest.find((actor) => actor.name === name);
  return { url, ask, status, view, about };
}

const tree = (state?) =>
  system.start(supervisor({ name: "app", restartLimit: { max: 99 }, children: { db: server(state) } }));

describe("by default the inspector", () => {
  test("is on loopback, and its page may load nothing from elsewhere", async () => {
    const { url, ask } = await open();
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    expect((await ask("/")).headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';/);
  });

  test.each([
    [200, { host: "localhost:9999" }],
    [200, { host: "[::1]:9999", origin: "http://[::1]:9999" }],
    [403, { host: "elsewhere.example" }],
    [403, { host: "127.0.0.1.elsewhere.example" }],
    [403, { host: "elsewhere.example@localhost" }],
    [403, { origin: "http://elsewhere.example" }],
    [403, { host: "localhost:9999", origin: "http://localhost:3000" }],
    [403, { origin: "null" }],
  ])("answers %i to %j", async (expected, headers) => {
    const { status } = await open();
    expect([await status("/", headers), await status("/api/view", headers)]).toEqual([expected, expected]);
  });

  test("shows no state or message, and kills nothing", async () => {
    const app = await tree({ note: "private" });
    const { status, view, about } = await open();
    for (let i = 0; i < 2; i++) app.children.db.call("hang", "private");
    app.send("private");
    const { key, id } = await about("app/db");
    const shown = await view({ key });
    expect(shown.selected).toMatchObject({ name: "app/db", handling: "hang", mailboxSize: 1 });
    expect(JSON.stringify(shown)).not.toContain("private");
    expect(await status(`/api/contents?key=${key}`)).toBe(403);
    expect(await status(`/api/kill?key=${key}&id=${id}`, {}, "POST")).toBe(403);
  });

  test("serves no file but its own", async () => {
    const { status } = await open();
    for (const path of ["/page/../../../package.json", "/page/none.js", "//", "/api/none"]) {
      expect(await status(path)).toBe(404);
    }
  });
});

describe("with a token the inspector", () => {
  test("tells nothing to a request without it", async () => {
    const { status } = await open({ token, allowedHosts: ["Ops.example"] });
    expect(await status("/api/view")).toBe(401);
    expect(await status("/api/view", { authorization: `Bearer ${token}0` })).toBe(401);
    expect(await status("/api/view", { ...bearer, host: "ops.example", origin: "https://ops.example" })).toBe(200);
    expect(await status("/api/view", { ...bearer, host: "other.example" })).toBe(403);
  });

  test("can show redacted contents, and kill just the instance that was seen", async () => {
    const app = await tree({ user: "ann", password: "hunter2" });
    const { ask, status, about } = await open({ token, contents: true, control: true });
    const { key, id } = await about("app/db");
    expect(JSON.parse((await ask(`/api/contents?key=${key}`, bearer)).text)).toEqual({
      state: { user: "ann" },
      mail: [],
    });
    const kill = `/api/kill?key=${key}&id=${id}`;
    expect([await status(kill, bearer), await status(kill, {}, "POST")]).toEqual([405, 401]);
    const death = failure(app.children.db.join());
    expect(await status(kill, bearer, "POST")).toBe(200);
    expect(await death).toMatchObject({ cause: "killed" });
    expect(await status(kill, bearer, "POST")).toBe(410);
  });
});

test.each([
  [{ contents: true }, /with contents needs a token/],
  [{ control: true }, /with control needs a token/],
  [{ host: "0.0.0.0" }, /with the host 0.0.0.0 needs a token/],
  [{ host: "127.example" }, /needs a token/],
  [{ allowedHosts: ["ops.example"] }, /with allowedHosts needs a token/],
  [{ token, allowedHosts: ["https://ops.example"] }, /without scheme or port/],
  [{ token: "short" }, /^token must be 16 or more ASCII characters, without spaces$/],
  [{ port: -1 }, /port must be/],
])("the options %j are refused", (options, message) => {
  expect(() => inspector(options)).toThrow(message);
});

describe("a view", () => {
  test("groups repeated crashes, and says what came of each", async () => {
    const sub = supervisor({ restartLimit: { max: 3 }, children: { db: server() } });
    const app = await system.start(supervisor({ name: "app", children: { sub } }));
    const { db } = app.children.sub.children;
    const { view } = await open();
    for (let i = 0; i < 2; i++) await crash(db);
    db.kill();
    await crash(db, "last");
    const { incidents, totals } = await view();
    expect(incidents.map(({ name, reason, count, outcome }) => [name, reason, count, outcome])).toEqual([
      ["app/sub", "gave up after app/sub/db exited with 'last'", 1, "restarted"],
      ["app/sub/db", "'last'", 1, "supervisor gave up"],
      ["app/sub/db", "'killed'", 1, "restarted"],
      ["app/sub/db", "Error: boom", 2, "restarted"],
    ]);
    expect(totals).toEqual({ crashes: 3, restarts: 4, deadLetters: 0 });
  });

  test("keeps only the latest fifty failures", async () => {
    const app = await tree();
    const { view } = await open();
    for (let i = 0; i < 60; i++) await crash(app.children.db, i);
    const reasons = (await view()).incidents.map(({ reason }) => reason);
    expect(reasons).toEqual(Array.from({ length: 50 }, (_, i) => String(59 - i)));
  });

  test("of a wide, deep tree is small, and still leads to a crash and to the selected actor", async () => {
    const level = (depth) =>
      depth === 0
        ? server()
        : supervisor({ children: Object.fromEntries([..."abcdefghij"].map((id) => [id, level(depth - 1)])) });
    const app = await system.start(level(4).with({ name: "app" }));
    await crash(app.children.j.children.i.children.h.children.g);
    const { view, about } = await open();
    const names = ({ children }) => children.flatMap((child) => [child.name, ...names(child)]);
    const drawn = names((await view({ key: (await about("app/e/e/e/e")).key })).tree);
    expect(drawn).toEqual(expect.arrayContaining(["app/j/i/h/g", "app/e/e/e/e"]));
    expect(drawn.length).toBeLessThan(400);
  });
});
