import { createSystem } from "troupe";
import { genServer } from "troupe/behaviors";
import { silent } from "../../core/test/support.js";

const Definition = genServer({
  init: (state) => state,
  calls: {
    ping: () => "pong",
    hang: () => new Promise(() => {}),
    crash(_, reason) {
      throw reason;
    },
  },
});

export const server = (state?) => Definition(state).with({ stopTimeout: 0 });

/** Crashes a supervised server, and waits for its next instance. */
export async function crash(address, reason: unknown = new Error("boom")) {
  await address.call("crash", reason).catch(() => {});
  await address.call("ping");
}

/** Gives each test a system of its own. */
export function eachSystem(use, options = {}) {
  let system;
  beforeEach(() => void use((system = createSystem({ logger: silent, ...options }))));
  afterEach(() => system.shutdown());
}
