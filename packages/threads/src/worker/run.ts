import { isMainThread } from "node:worker_threads";
import { createSystem, currentOwner, kernelOf } from "#core";
import type { Channel } from "../mesh/channel.js";
import { beatPeriod, type Heartbeat } from "../thread/heartbeat.js";
import { importModule } from "../thread/module.js";
import type { Boot } from "../thread/protocol.js";
import { Flusher } from "./flusher.js";
import { serve, systemOptionsOf } from "./serve.js";

/** Ties a worker's system to the thread or the process that it has to itself. */
export function runWorker(boot: Boot, channel: Channel, heartbeat: Heartbeat): void {
  // A process shares no memory with its parent. Its pipe is what makes it wait.
  const shared = isMainThread ? undefined : heartbeat;
  const options = systemOptionsOf(boot, (line) => {
    channel.post(line);
    shared?.lineSent();
  });
  const system = kernelOf(createSystem(options));
  const { mesh, parent } = serve(system, boot, channel, {
    load: (module) => heartbeat.whileLoading(() => importModule(module)),
    exit: (code) => process.exit(code),
  });
  const flusher = new Flusher(mesh, heartbeat, isMainThread);
  system.tap(flusher);

  heartbeat.beat();
  let nextReceipts = 0;
  setInterval(() => {
    heartbeat.beat();
    flusher.beat();
    const began = performance.now();
    if (began < nextReceipts) return;
    mesh.giveReceipts();
    // That looks at every actor, and is not to take more than a hundredth of the time however many there are.
    nextReceipts = began + 100 * (performance.now() - began);
  }, beatPeriod(boot.watchdog));

  process.on("uncaughtExceptionMonitor", (error, origin) => {
    // An error that has an owner ends only that actor.
    if (currentOwner() !== undefined) return;
    parent.tell("uncaught", origin, error);
    parent.flush();
    setImmediate(() => parent.tell("uncaught"));
  });
  process.on("exit", () => {
    mesh.giveReceipts();
    // The parent's comes last, since the others' frames may go through it.
    for (const { peer } of mesh.open.toReversed()) peer.flush();
  });
}
