// Sharded counters on the simulation kit's clock.
import { genServer, supervisor } from "troupe/behaviors";
import { sharded } from "troupe/cluster";
import { MemoryNats } from "./memory.js";

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const keysUpTo = (count) => Array.from({ length: count }, (_, key) => `${key}`);

export class Shards {
  /** For each key, the nodes on which it has an instance now. */
  living = new Map();
  /** The keys that have had two instances at once. */
  doubled = new Set();

  constructor(system, options = {}, store = undefined) {
    Object.assign(this, { nats: new MemoryNats(system), options, store });
  }

  async join(name) {
    const { nats, store } = this;
    const system = nats.network.addSystem(`${name} ${nats.world.systems.length}`);
    const node = { name, system, events: [] };
    system.subscribe((event) => node.events.push(event));
    const Counter = this.#define(node);
    const durable = store && { store, save: (state) => state.log };
    const entity = (key, log = []) => Counter({ key, log });
    const retry = { initial: 10, max: 500 };
    const settings = { name: "counters", entity, durable, leaseTimeout: 2000, ...this.options };
    const tree = supervisor({ name, children: { cluster: nats.node(name).with({ retry }) } }).and(({ cluster }) => ({
      counters: sharded(cluster, settings).with({ retry }),
    }));
    node.root = await system.start(tree);
    return Object.assign(node, node.root.children);
  }

  async joinAll(...names) {
    const nodes = [];
    for (const name of names) nodes.push(await this.join(name));
    return nodes;
  }

  #define(node) {
    const add = ({ state }, item) => state.log.push(item);
    return genServer({
      init: (state, { self }) => {
        const nodes = this.living.get(state.key) ?? new Set();
        if (nodes.size > 0) this.doubled.add(state.key);
        this.living.set(state.key, nodes.add(node.name));
        self.onExit(() => nodes.delete(node.name));
        return state;
      },
      calls: {
        add,
        read: ({ state }) => [...state.log],
        where: () => node.name,
        slow: async (context, ms, item) => (await pause(ms), add(context, item)),
        relay: async (_, key, ms) => (await pause(ms), node.counters.get(key).call("where")),
        wait: ({ defer }) => defer(),
        crash: () => JSON.parse(""),
      },
      casts: { add },
      info: (context, item) => void add(context, item),
    });
  }
}
