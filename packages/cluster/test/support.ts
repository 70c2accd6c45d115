import { EventEmitter, once } from "node:events";
import { genServer } from "troupe/behaviors";
import { NatsServer, natsServerPath } from "../../bench/src/suites/cluster/server.js";

export { NatsServer };

/** Tests that need a server. Without nats-server they fail if CI is set, and are otherwise skipped. */
export function withNats(title, define, config = undefined) {
  if (natsServerPath === undefined) {
    const text = `${title}: nats-server is not installed`;
    if (process.env.CI) return test(title, () => Promise.reject(new Error(`${text}, and CI may not skip this`)));
    process.stderr.write(`Skipped ${text}.\n`);
    return test.skip(text, () => {});
  }
  describe(title, () => {
    let server;
    const cleanups = [];
    beforeAll(async () => void (await (server = new NatsServer(config)).start()));
    afterEach(async () => {
      for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    });
    afterAll(() => server.close());
    define({ server: () => server, atEnd: (cleanup) => cleanups.push(cleanup) });
  });
}

/** What has happened so far, and a way to wait for more. */
export class Journal extends EventEmitter {
  all = [];

  add = (entry) => {
    this.all.push(entry);
    this.emit("entry");
  };

  async find(matches, from = 0) {
    for (; ; from++) {
      while (from >= this.all.length) await once(this, "entry");
      if (matches(this.all[from])) return this.all[from];
    }
  }
}

export const Echo = genServer({
  init: (tag) => ({ tag, log: [] }),
  calls: {
    echo: (_, value) => value,
    tag: ({ state }) => state.tag,
    add: ({ state }, item) => (state.log.push(item), item),
    read: ({ state }) => state.log,
    text: (_, length) => "x".repeat(length),
    hang: ({ defer }) => defer(),
    crash() {
      throw new RangeError("boom");
    },
  },
});
