// A bus and a store on the simulation kit's clock. Everything above them is the code that runs on NATS.
import { createNetwork } from "troupe/testing";
import { worldOf } from "../../testing/src/unit/test-system.js";
import { NodeSpec } from "../src/node/node.js";
import { settingsOf } from "../src/node/options.js";

export class MemoryNats {
  values = new Map();
  packets = [];
  /** Nodes that nothing reaches or leaves, though they are not told. */
  parted = new Set();
  /** Decides whether a packet is lost. */
  drops = () => false;
  /** Whether a search may lose and delay packets, and the store's answers. */
  faulty = false;
  limit = 65_536;
  #clients = new Map();
  #revision = 0;
  #lives = 0;

  constructor(system) {
    this.world = worldOf(system);
    this.network = createNetwork(system);
    this.world.healers.push(() => {
      this.faulty = false;
      this.parted.clear();
    });
  }

  node(name, options = {}) {
    const connect = async (life, listener) => this.#connect(name, life, listener);
    return new NodeSpec(settingsOf({ name, ...options }), { unique: () => `life${++this.#lives}`, connect });
  }

  /** Gives a node some bytes, as if they had been published to it. */
  inject(name, packet) {
    for (const client of this.#clients.values()) if (client.name === name) client.listener.arrived(Buffer.from(packet));
  }

  #connect(name, life, listener) {
    const client = { name, listener, inbox: [], due: 0 };
    this.#clients.set(life, client);
    return {
      limit: this.limit,
      publish: (to, packet) => this.#publish(name, to, packet),
      flush: async () => {},
      close: () => this.#clients.get(life) === client && this.#clients.delete(life),
      read: (key) => this.#request(name, () => this.values.get(key)),
      write: (key, value, revision) =>
        this.#request(name, () => {
          if ((this.values.get(key)?.revision ?? 0) !== revision) return undefined;
          this.values.set(key, { value, revision: ++this.#revision });
          return this.#revision;
        }),
    };
  }

  #publish(from, to, packet) {
    const { host } = this.world;
    const text = packet.toString();
    this.packets.push(text);
    if (this.parted.has(from) || this.drops(text) || this.#fault(`a packet from ${from}`)) return;
    for (const [life, client] of this.#clients) {
      if (to !== undefined && to !== life) continue;
      client.inbox.push(packet);
      client.due = Math.max(client.due, host.now() + this.#latency(`to ${client.name}`));
      host.timers.after(client.due - host.now(), () => {
        const next = client.inbox.shift();
        if (!this.parted.has(client.name) && this.#clients.get(life) === client) client.listener.arrived(next);
      });
    }
  }

  /** A request or its answer may be lost, so a write that fails may have happened. */
  async #request(name, act) {
    const leg = async (what) => {
      await new Promise((resolve) => this.world.host.timers.after(this.#latency(`of the store for ${name}`), resolve));
      if (this.parted.has(name) || this.#fault(`the store's ${what} for ${name}`)) throw new Error("timeout");
    };
    await leg("request");
    const result = act();
    await leg("answer");
    return result;
  }

  #fault(name) {
    return this.faulty && this.world.fault(name, [1]) > 0;
  }

  #latency(name) {
    return 1 + (this.faulty ? this.world.vary(`the latency ${name}`, [20, 300, 1500]) : 0);
  }
}

/** Starts a system with a node in it. */
export async function join(nats, name, options = {}, systemOptions = {}) {
  const system = nats.network.addSystem(`${name} ${nats.world.systems.length}`, systemOptions);
  return { system, cluster: await system.start(nats.node(name, options)) };
}
