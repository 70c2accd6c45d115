import { allActors, type Kernel } from "#core";
import { serve, systemOptionsOf, type Channel, type ChannelListener, type Launch, type WorkerStandIn } from "#threads";
import { skipCleanup } from "../faults/cleanup.js";
import { OrderedLink } from "../virtual/link.js";
import type { World } from "../virtual/world.js";
import { loadModule } from "./modules.js";

/** In milliseconds: what a search may add to the time that a batch of messages takes, which is otherwise none. */
const LATENCIES = [1, 20, 500];

/** Runs the system of each worker thread and child process on the test's own clock. */
export class MemoryWorkers implements WorkerStandIn {
  constructor(private readonly world: World) {}

  launcherFor(parent: Kernel): Launch {
    const { world } = this;
    const { host } = world;
    return (boot, settings, ended) => {
      const what = settings.isProcess ? "a process" : "a thread";
      const [near, far] = [new MemoryChannel(world, `to ${what}`), new MemoryChannel(world, `from ${what}`)];
      [near.other, far.other] = [far, near];
      const system = world.addWorker(
        systemOptionsOf(boot, (line) => far.post(line)),
        parent,
      );
      let ending = false;
      const end = (exitCode: number): void => {
        if (ending) return;
        ending = true;
        far.close();
        // In a turn of its own, since one of the worker's actors may be on the stack now.
        host.post(host.kernel, () => {
          world.removeWorker(system);
          for (const actor of allActors(system)) {
            world.halt(host.strandOf(actor));
            if (actor.body !== undefined) skipCleanup(actor);
          }
          for (const { peer } of mesh.open) peer.lose();
          far.link.add(0, () => ended({ exitCode }));
        });
      };
      const exit = (code: number): void => {
        mesh.giveReceipts();
        for (const { peer } of mesh.open.toReversed()) peer.flush();
        end(code);
      };
      const { mesh } = serve(system, boot, far, { load: (module) => loadModule(world, module), exit });
      return { channel: near, logFields: {}, vitals: undefined, terminate: () => end(1) };
    };
  }
}

/** One end of the channel to a worker. Messages are cloned, and keep their order. */
class MemoryChannel implements Channel {
  readonly inMemory = true;
  readonly link: OrderedLink;
  other!: MemoryChannel;
  private listener: ChannelListener | undefined = undefined;
  private closed = false;

  constructor(
    private readonly world: World,
    private readonly direction: string,
  ) {
    this.link = new OrderedLink(world);
  }

  post(message: unknown, moved?: object[]): void {
    const { other } = this;
    const copy = structuredClone(message, { transfer: moved as ArrayBuffer[] | undefined });
    if (this.closed) return;
    const delay = typeof message === "string" ? 0 : this.world.vary(`the latency ${this.direction}`, LATENCIES);
    this.link.add(delay, () => void (other.closed || other.listener?.take(copy)));
  }

  listen(listener: ChannelListener): void {
    this.listener = listener;
  }

  close(): void {
    this.closed = true;
  }
}
