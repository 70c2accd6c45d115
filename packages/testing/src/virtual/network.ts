import { targetOf, checkCount, checkOptions, checkText, invalid, kernelOf } from "#core";
import { Node, type Peer } from "#remote";
import { TroupeError, type AnyRef, type System, type SystemOptions } from "troupe";
import { checkSpan } from "../unit/probe.js";
import { worldOf, type TestSystem } from "../unit/test-system.js";
import { OrderedLink } from "./link.js";
import type { World } from "./world.js";

/** Options of `createNetwork`. They apply to every connection. */
export interface NetworkOptions {
  /** Virtual milliseconds that each batch of messages takes; 1 by default. `simulate` makes some take longer. */
  readonly delay?: number | undefined;
  /** How many messages may be on their way from one system to another. 100000 by default. */
  readonly buffer?: number | undefined;
}

/** Systems on one virtual clock, joined by the protocol that threads and the cluster use. Messages are cloned. */
export interface Network {
  /** Makes one more system, which shuts down with the test. The one that the network was made from is "main". */
  addSystem<C>(name: string, options?: SystemOptions<C>): TestSystem;
  /** The ref by which `system` knows an actor of another system. Refs within messages need no such step. */
  reach<R extends AnyRef>(system: System, ref: R): R;
  /** Parts two systems and their cluster nodes. What is on its way is lost, and calls, links and watches end with `noconnection`. */
  disconnect(a: System, b: System): void;
  /** Lets two systems reach each other again. Their refs work as before; links and watches have to be made anew. */
  reconnect(a: System, b: System): void;
}

/** In milliseconds: what a search may add to a batch's delay, and how long it may disconnect two systems. */
const LATENCIES = [1, 20, 500];
const OUTAGES = [1, 100, 10_000];

/** Makes an in-memory network for a test. Under `simulate`, delays and disconnections are part of the search. */
export function createNetwork(system: TestSystem, options: NetworkOptions = {}): Network {
  checkOptions("a network's options", options, ["delay", "buffer"]);
  const { delay = 1, buffer = 100_000 } = options;
  return new MemoryNetwork(system, checkSpan("delay", delay), checkCount("buffer", buffer, 1));
}

class MemoryNetwork implements Network {
  private readonly world: World;
  private readonly nodes = new Map<string, Node>();
  private readonly disconnected = new Set<string>();
  /** Partitions that the search has made, with the times at which they end. */
  private readonly outages = new Map<string, number>();

  constructor(
    system: TestSystem,
    private readonly delay: number,
    private readonly buffer: number,
  ) {
    this.world = worldOf(system);
    this.world.healers.push(() => this.outages.clear());
    this.world.partings.push((a, b) => {
      const ends = [...this.nodes.values()].filter((node) => node.system === a || node.system === b);
      return ends.length === 2 && this.disconnected.has(pairOf(ends[0]!, ends[1]!));
    });
    this.addNode("main", system);
  }

  addSystem<C>(name: string, options?: SystemOptions<C>): TestSystem {
    if (this.nodes.has(checkText("a system's name", name))) {
      throw new TroupeError("duplicate", `the network has a system named "${name}" already`);
    }
    return this.addNode(name, this.world.addSystem(options));
  }

  reach<R extends AnyRef>(system: System, ref: R): R {
    return this.nodeOf(system).resolve(this.nodeOf(targetOf(ref, "the ref to reach").system).share(ref)).ref as R;
  }

  disconnect(a: System, b: System): void {
    const ends = [this.nodeOf(a), this.nodeOf(b)] as const;
    this.disconnected.add(pairOf(...ends));
    this.cut(...ends);
  }

  reconnect(a: System, b: System): void {
    this.disconnected.delete(pairOf(this.nodeOf(a), this.nodeOf(b)));
  }

  private addNode(name: string, system: TestSystem): TestSystem {
    const node: Node = new Node(kernelOf(system), name, {
      dial: (incarnation) => this.dial(node, this.nodes.get(incarnation)!),
    });
    this.nodes.set(name, node);
    return system;
  }

  private nodeOf(system: System): Node {
    for (const node of this.nodes.values()) if (node.system === system) return node;
    throw invalid("system", "one of this network's", system);
  }

  private dial(from: Node, to: Node): Peer | undefined {
    const pair = pairOf(from, to);
    if (this.disconnected.has(pair) || this.world.host.now() < (this.outages.get(pair) ?? 0)) return undefined;
    const near: Peer = this.open(from, to, () => far);
    const far: Peer = this.open(to, from, () => near);
    return near;
  }

  private open(from: Node, to: Node, otherEnd: () => Peer): Peer {
    const { world } = this;
    const link = new OrderedLink(world);
    const route = `${from.incarnation} → ${to.incarnation}`;
    return from.open(to.incarnation, {
      name: to.incarnation,
      size: this.buffer,
      send: (frame) => {
        const copy = structuredClone(frame);
        const outage = world.fault(`the connection ${route}`, OUTAGES);
        const delay = this.delay + world.vary(`the latency ${route}`, LATENCIES);
        link.add(delay, () => (outage === 0 ? otherEnd().receive(copy) : this.fail(from, to, outage)));
      },
      close: () => link.add(this.delay, () => otherEnd().lose()),
    });
  }

  private fail(a: Node, b: Node, ms: number): void {
    this.outages.set(pairOf(a, b), this.world.host.now() + ms);
    this.cut(a, b);
  }

  private cut(a: Node, b: Node): void {
    this.world.note("network", `parts ${a.incarnation} from ${b.incarnation}`);
    for (const peer of [a.peers.get(b.incarnation), b.peers.get(a.incarnation)]) peer?.lose();
  }
}

function pairOf(a: Node, b: Node): string {
  return JSON.stringify([a.incarnation, b.incarnation].sort());
}
