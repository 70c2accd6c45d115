import { inspect } from "node:util";
import { Pool } from "pg";
import { genFsm, genServer, supervisor } from "troupe/behaviors";
import { failure, virtual } from "./support.js";

const SECRET = "s3cr3tXYZ";

const Holder = genServer({
  init: (state) => state,
  calls: { fail: (_, thrown) => Promise.reject(thrown), login: () => Promise.reject(new Error("refused")) },
});

/** Has `value` be a state, an argument, a dead letter, an error's field and cause, and a thrown value. */
async function showEverywhere(system, value) {
  const children = { holder: Holder(value) };
  const app = await system.start(supervisor({ name: "app", restartLimit: { max: 2 }, children }));
  const { holder } = app.children;
  const error = Object.assign(new Error("outer", { cause: value }), { extra: value });
  const errors = [];
  for (const thrown of [new AggregateError([error], "several"), value]) {
    errors.push((await failure(holder.call("fail", thrown))).message);
  }
  await system.runUntilIdle();
  const snapshot = await system.snapshot({ contents: true });
  await failure(holder.call("fail", value));
  await system.runUntilIdle();
  holder.send(value);
  return { snapshot, errors };
}

const keys =
  `password PASSWORD Passwd PaSS pwd pass dbPass db_password PGPASSWORD passphrase password2 token accessToken
  refresh_token X-Amz-Security-Token tokens Authorization proxy-authorization cookie set-cookie apiKey api_key x-api-key
  APIKEY secret clientSecret AWS_SECRET_ACCESS_KEY privateKey credentials auth sessionId STRIPE_KEY pin`.split(/\s+/);

virtual("a value under a secret's key is masked, however the key is spelt", async (system, { lines }) => {
  for (const key of keys) {
    const pair = [key, SECRET];
    const value = { a: { [key]: SECRET }, b: new Map([pair]), c: ["x", "y", ...pair], d: { name: key, value: SECRET } };
    const text = new Error(`${key}=${SECRET} and ${JSON.stringify(JSON.stringify(value.a))}\n${inspect(value.b)}`);
    const shown = [await showEverywhere(system, value), await showEverywhere(system, text)];
    expect([key, JSON.stringify([shown, lines.splice(0)]).includes(SECRET)]).toEqual([key, false]);
    await system.advance(10_000);
  }
});

const texts = [
  `postgres://app:${SECRET}@db:5432/shop`,
  `postgres://app:p@/#${SECRET}@db/shop`,
  `postgres://app:a ${SECRET}@db/shop`,
  `postgres://app:123/${SECRET}@db/shop`,
  `password: open ${SECRET}`,
  `password=a;${SECRET}`,
  `redis://:${SECRET}@cache`,
  `nats://${SECRET}@bus`,
  `app:${SECRET}@tcp(db:3306)/shop`,
  `https://api.test/v1?user=1&access_token=${SECRET}&x=2`,
  `https://api.test/?next=${encodeURIComponent(`amqp://a:${SECRET}@mq`)}`,
  `host=db password='a ${SECRET}' dbname=shop`,
  `Server=db;User Id=sa;Password=a ${SECRET};Encrypt=true`,
  `AccountName=a;AccountKey=${SECRET}==`,
  `Authorization: Digest user=a, response=${SECRET}`,
  `sent Bearer ${SECRET}`,
  `psql --password ${SECRET}`,
  `<password>${SECRET}</password>`,
  `{"credentials":{"a":{"b":1},"c":"${SECRET}"}}`,
  `Key (name, token)=(bob, ${SECRET}) already exists.`,
  `Failing row contains (1, bob, ${SECRET}).`,
  `-----BEGIN RSA PRIVATE KEY-----\n${SECRET}\n-----END RSA PRIVATE KEY-----`,
  ...[40, 270, 470, 960, 1970].map((n) => `${"x".repeat(n)} postgres://app:${SECRET}${"y".repeat(50)}@db`),
];

virtual("credentials within a text are masked, even where the text is cut", async (system, { lines }) => {
  for (const text of texts) {
    const shown = [];
    for (const value of [text, new Error(text), { [text]: 1 }]) shown.push(await showEverywhere(system, value));
    expect([text, JSON.stringify([shown, lines.splice(0)]).includes(SECRET.slice(0, 5))]).toEqual([text, false]);
    await system.advance(10_000);
  }
});

async function stateLogged(system, lines, state, call = ["fail", new Error("boom")]) {
  await failure((await system.start(Holder(state))).call(...call));
  return lines.at(-1).state;
}

virtual("what is no secret stays", async (system, { lines }) => {
  const state = {
    ...{ tokens: 5, tokenCount: 3, author: "ann", key: "cart", passed: 2, password: null, secretary: "bo" },
    ...{ url: "http://host:8080/users/a@b.test?page=2", path: "file:///lib/pg@8/index.js", mail: "ann@b.test" },
    refusal: "postgres://db:5432/shop refused ann@b.test",
    text: 'password authentication failed for user "app"',
  };
  expect(await stateLogged(system, lines, state)).toEqual(state);
  const url = new URL(`postgres://app:${SECRET}@db/shop`);
  expect(await stateLogged(system, lines, { url })).toEqual({ url: "postgres://[redacted]@db/shop" });
});

virtual("the arguments of a call that signs in are masked", async (system, { lines }) => {
  await stateLogged(system, lines, {}, ["login", "ann", SECRET, { remember: true }]);
  expect(lines[0].lastMessage).toEqual({ name: "login", args: ["[redacted]", "[redacted]", { remember: true }] });
});

virtual("the parameters of a statement that names a secret are masked", async (system, { lines }) => {
  const [text, harmless] = ["update users set password = $1", ["select * from users where id = $1", [7]]];
  const state = await stateLogged(system, lines, [[text, [SECRET]], { text, values: [SECRET] }, harmless]);
  expect([state[0][1], state[1].values, state[2]]).toEqual(["[redacted]", "[redacted]", harmless]);
});

virtual("an object presents itself, and an instance is only named", async (system, { lines }) => {
  class Wallet {
    words = SECRET;
  }
  const state = {
    json: { value: SECRET, toJSON: () => ({ hidden: true, token: SECRET }) },
    custom: { value: SECRET, [inspect.custom]: () => "<hidden>" },
    broken: { value: SECRET, toJSON: () => JSON.parse("{") },
    wallet: new Wallet(),
    pool: new Pool({ password: SECRET }),
  };
  expect(await stateLogged(system, lines, state)).toEqual({
    json: { hidden: true, token: "[redacted]" },
    custom: "<hidden>",
    broken: "[unprintable]",
    wallet: "[Wallet]",
    pool: "[BoundPool]",
  });
  const error = Object.assign(new Error("hides"), { value: SECRET, toJSON: () => ({ status: 500 }) });
  const builtIn = [new Headers({ authorization: SECRET }), new URLSearchParams({ token: SECRET })];
  const shown = [];
  for (const value of [...Object.values(state), error, ...builtIn]) shown.push(await showEverywhere(system, value));
  expect(JSON.stringify([shown, lines])).not.toContain(SECRET);
});

virtual("a state of the user's own class is outlined, and a resource is not", async (system, { lines }) => {
  class Cart {
    items = ["tea"];
    total = 3;
    note = SECRET;
    password = SECRET;
    pool = new Pool({ password: SECRET });
  }
  class Gateway {
    value = SECRET;
    close() {}
  }
  class ApiToken {
    value = SECRET;
  }
  const fields = { items: "[Array of 1]", total: 3, note: "[string]", password: "[redacted]", pool: "[BoundPool]" };
  expect(await stateLogged(system, lines, new Cart())).toEqual(fields);
  await system.start(genFsm({ init: () => ({ state: "open", data: new Cart() }), states: { open: {} } })());
  const [machine] = (await system.snapshot({ contents: true })).actors;
  expect(machine.contents.state).toEqual({ state: "open", data: fields });
  for (const state of [new Gateway(), new ApiToken(), new Cart().pool]) {
    expect(await stateLogged(system, lines, state)).toBe(`[${state.constructor.name}]`);
  }
});

class BankError extends Error {}
const seen = [];

virtual(
  "redact sees each error and its actor, and what it hides shows nowhere",
  async (system, { lines }) => {
    const app = await system.start(supervisor({ name: "app", restartLimit: { max: 0 }, children: { bank: Holder() } }));
    const thrown = new BankError(`account ${SECRET}`);
    const caller = system.spawn(function* caller() {
      yield* app.children.bank.call("fail", thrown);
    });
    expect((await failure(caller.join())).cause).toBe(thrown);
    await system.runUntilIdle();
    expect(lines.map(({ msg }) => msg.endsWith("Error: an account") || msg.includes("an account: its"))).toEqual([
      true,
      true,
      true,
    ]);
    expect(JSON.stringify(lines)).not.toContain(SECRET);
    expect(seen).toEqual(expect.arrayContaining(["error app/bank", "message app/bank", "error caller"]));
  },
  {
    redact(value, kind, actor) {
      seen.push(`${kind} ${actor}`);
      return value instanceof BankError ? new Error("an account") : kind === "error" ? value : "[hidden]";
    },
  },
);

virtual(
  "a redact function that rewrites its value's JSON leaves the error's message in the log",
  async (system, { lines }) => {
    await stateLogged(system, lines, {}, ["fail", Object.assign(new Error("boom"), { card: "4111" })]);
    expect(lines[0].err).toMatchObject({ message: "boom", card: "#" });
  },
  { redact: (value) => JSON.stringify(value).replace(/\d{4}/g, "#") },
);

for (const [title, redact] of Object.entries({
  "spreads its value": (value) => ({ ...value, card: undefined }),
  "returns nothing": (value, kind) => ({ state: "hidden", message: value })[kind],
  throws: (value, kind) => (kind === "message" ? value : value.db.host),
})) {
  virtual(
    `a redact function for states and messages that ${title} leaves the error in the log`,
    async (system, { lines }) => {
      await stateLogged(system, lines, {}, ["fail", Object.assign(new RangeError("boom"), { code: "E", pwd: SECRET })]);
      expect(lines[0].msg).toBe("server crashed: RangeError: boom");
      const stack = expect.stringContaining("secrets.test.ts");
      expect(lines[0].err).toEqual({ type: "RangeError", message: "boom", code: "E", pwd: "[redacted]", stack });
      await stateLogged(system, lines, {}, ["fail", "plain"]);
      expect(lines[1]).toMatchObject({ msg: "server crashed: 'plain'", reason: "plain" });
    },
    { redact },
  );
}
