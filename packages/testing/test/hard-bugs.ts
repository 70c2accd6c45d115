// Systems with one bug each that takes a rare order, a long pause or several faults. With `fixed`, each is its twin.
import { io } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const after = (ms, effect) => pause(ms).then(effect);
const attempt = (call) => call.then(undefined, () => undefined);
const start = async (system, children) => (await system.start(supervisor({ name: "app", children }))).children;

export const HARD_BUGS = {
  "a slow read puts an old value into the cache": (fixed) => ({
    async run({ system, eventually }) {
      const [row, cache] = [{ price: 1 }, { price: undefined, version: 0 }];
      const Api = genServer({
        calls: {
          async read() {
            const { version } = cache;
            const price = await after(4, () => row.price);
            await after(1, () => (!fixed || version === cache.version) && (cache.price = price));
          },
          async write(_, price) {
            await after(4, () => (row.price = price));
            await after(1, () => ((cache.price = undefined), cache.version++));
          },
        },
      });
      const { reader, writer } = await start(system, { reader: Api(), writer: Api() });
      eventually("the cache is right", () => [undefined, row.price].includes(cache.price));
      await Promise.all([attempt(reader.call("read")), pause(50).then(() => attempt(writer.call("write", 2)))]);
    },
  }),

  "two handlers check a name and then take it, with no timer between": (fixed) => ({
    async run({ system, always }) {
      const names = [];
      const table = {
        has: async (name) => names.includes(name),
        add: async (name) => void ((fixed && names.includes(name)) || names.push(name)),
      };
      const Signup = genServer({
        calls: {
          async join(_, name) {
            if (!(await table.has(name))) await table.add(name);
          },
        },
      });
      const { left, right } = await start(system, { left: Signup(), right: Signup() });
      always("names are unique", () => names.length <= 1);
      await Promise.all([left, right].map((server) => attempt(server.call("join", "ada"))));
    },
  }),

  "a write whose reply is lost is retried": (fixed) => ({
    async run({ system, always }) {
      const sent = [];
      const Mailer = genServer({
        calls: {
          async notify(_, id) {
            for (let tries = 0; tries < 3; tries++) {
              const send = () => ((fixed && sent.includes(id)) || sent.push(id), true);
              if (await attempt(io("smtp.send", send))) return;
            }
          },
        },
      });
      const { mailer } = await start(system, { mailer: Mailer() });
      always("one mail for each", () => new Set(sent).size === sent.length);
      for (const id of [1, 2]) await attempt(mailer.call("notify", id));
    },
  }),

  "a handler that was killed overwrites the work of its successor": (fixed) => ({
    async run({ system, always }) {
      const row = { version: 0, highest: 0 };
      const store = (version) => (!fixed || version > row.version) && (row.version = version);
      const Saver = genServer({ calls: { save: (_, version) => after(20, () => store(version)) } });
      const { saver } = await start(system, { saver: Saver() });
      always("the version only rises", () => row.version === (row.highest = Math.max(row.highest, row.version)));
      for (const version of [1, 2, 3]) await attempt(saver.with({ timeout: Infinity }).call("save", version));
    },
  }),

  "a lock that has expired is released, and frees another's": (fixed) => ({
    async run({ system, always }) {
      const lock = { owner: undefined, until: 0, robbed: false };
      const take = (owner) =>
        (lock.owner === undefined || Date.now() > lock.until) &&
        Object.assign(lock, { owner, until: Date.now() + 900 });
      const free = (owner) => {
        if (fixed && lock.owner !== owner) return;
        lock.robbed ||= lock.owner !== undefined && lock.owner !== owner;
        lock.owner = undefined;
      };
      const Job = genServer({
        calls: {
          async work({ signal }, owner) {
            while (!(await after(2, () => take(owner)))) if (await after(100, () => signal.aborted)) return;
            await pause(400);
            await after(2, () => free(owner));
          },
        },
      });
      const jobs = await start(system, { first: Job(), second: Job(), third: Job() });
      always("nobody frees another's lock", () => !lock.robbed);
      await Promise.all(Object.entries(jobs).map(([owner, job]) => attempt(job.call("work", owner))));
    },
  }),

  "a reply that comes after its timeout is taken for the next": (fixed) => ({
    async run({ system, always }) {
      let [waiting, mixedUp] = [undefined, false];
      const ask = (id) =>
        new Promise((resolve) => {
          const timer = setTimeout(resolve, 300, id);
          waiting = (answer) => (!fixed || answer === id) && (clearTimeout(timer), resolve(answer));
          void after(10, () => waiting(id));
        });
      const Client = genServer({ calls: { ask: async (_, id) => void (mixedUp ||= (await ask(id)) !== id) } });
      const { client } = await start(system, { client: Client() });
      always("each gets its own answer", () => !mixedUp);
      for (const id of [1, 2, 3]) await attempt(client.call("ask", id));
    },
  }),

  "a restart hands out an id again after a second one": (fixed) => ({
    async run({ system, always }) {
      const [disk, ids] = [{ boots: 0 }, []];
      const Ids = genServer({
        async init() {
          const boot = await after(3, () => (fixed ? ++disk.boots : disk.boots + 1));
          // The first boot is recorded at once, and a later one only with its second id.
          if (boot === 1) disk.boots = 1;
          return { boot, count: 0 };
        },
        calls: {
          next({ state }) {
            if (state.count === 1) disk.boots = Math.max(disk.boots, state.boot);
            return `${state.boot}.${state.count++}`;
          },
        },
      });
      const { source } = await start(system, { source: Ids() });
      always("ids are unique", () => new Set(ids).size === ids.length);
      for (let i = 0; i < 6; i++) await attempt(source.call("next").then((id) => ids.push(id)));
    },
  }),

  "an audit sees money in flight, among eight transfers": (fixed) => ({
    async run({ system, always }) {
      const Bank = genServer({
        init: () => ({ a: 100, b: 0 }),
        calls: {
          move: ({ state }, out, into) => void ((state.a -= out), (state.b += into)),
          total: ({ state }) => state.a + state.b,
        },
      });
      const { bank } = await start(system, { bank: Bank() });
      let total = 100;
      always("the books balance", () => total === 100);
      async function transfer() {
        await bank.call("move", 1, Number(fixed));
        await bank.call("move", 0, Number(!fixed));
      }
      const Clerk = genServer({ casts: { transfer: () => attempt(transfer()) } });
      const Auditor = genServer({
        casts: {
          async audit() {
            for (let i = 0; i < 3; i++) await attempt(bank.call("total"));
            total = (await attempt(bank.call("total"))) ?? 100;
          },
        },
      });
      const clerks = await Promise.all(Array.from({ length: 8 }, () => system.start(Clerk().with({ name: "clerk" }))));
      const auditor = await system.start(Auditor().with({ name: "auditor" }));
      for (const clerk of clerks) clerk.cast("transfer");
      auditor.cast("audit");
    },
    faults: false,
  }),

  "a flush drops what came while it was writing": (fixed) => ({
    async run({ system, eventually }) {
      const [stored, accepted] = [new Set(), []];
      let buffer = [];
      async function flush() {
        const batch = [...buffer];
        await after(3, () => batch.forEach((line) => stored.add(line)));
        buffer = fixed ? buffer.filter((line) => !batch.includes(line)) : [];
      }
      const Log = genServer({
        init: (_, { self }) => void self.sendEvery(100, "flush"),
        calls: { add: (_, line) => void (buffer.push(line), accepted.push(line)) },
        info: () => void (buffer.length > 0 && flush()),
      });
      const { log } = await start(system, { log: Log() });
      eventually("all is stored", () => accepted.every((line) => stored.has(line)));
      for (const line of [1, 2, 3]) await attempt(log.call("add", line)).then(() => system.advance(130));
    },
  }),

  "a deadline of ten minutes passes between a check and its use": (fixed) => ({
    async run({ system, always }) {
      let late = false;
      const Uploader = genServer({
        calls: {
          async upload() {
            const token = { valid: true };
            const expiry = setTimeout(() => (token.valid = false), 600_000);
            for (let part = 0; part < 3 && token.valid; part++)
              await after(15, () => (late ||= !fixed && !token.valid));
            clearTimeout(expiry);
          },
        },
      });
      const { uploader } = await start(system, { uploader: Uploader() });
      always("no part is sent with an old token", () => !late);
      await attempt(uploader.call("upload"));
    },
  }),
};
