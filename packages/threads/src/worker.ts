// The main module of every worker thread: a system of its own, which starts what its parent asks for.
import { workerData } from "node:worker_threads";
import { childSpec } from "#behaviors";
import {
  targetOf,
  createSystem,
  Deferred,
  invalid,
  kernelOf,
  show,
  Spec,
  Start,
  snapshotFrom,
  type SnapshotRequest,
} from "#core";
import type { AnyRef } from "troupe";
import { ThreadError } from "./child/error.js";
import { meshOf } from "./mesh/mesh.js";
import { beatPeriod, Heartbeat } from "./thread/heartbeat.js";
import { createThreadLogger } from "./thread/log.js";
import { importModule } from "./thread/module.js";
import { pick, SUPERVISOR_OPTIONS, type Boot, type StartRequest } from "./thread/protocol.js";

const boot = workerData as Boot;
const heartbeat = new Heartbeat(boot.heartbeat);
const logger = createThreadLogger(boot.log, (line) => {
  boot.port.postMessage(line);
  heartbeat.lineSent();
});
const system = kernelOf(createSystem({ logger }));
const mesh = meshOf(system, boot.incarnation);
const session = mesh.addParent(boot.port);
const parent = session.peer;
session.onClose = () => process.exit(1);

mesh.node.services
  .set("start", (_, id: number, startRequest: StartRequest, ...args: unknown[]) => start(id, startRequest, args))
  .set("survey", (_, ref: AnyRef, request: SnapshotRequest) => snapshotFrom(targetOf(ref).actor!, request))
  .set("level", (_, level: string) => void (logger.level = level))
  .set("ping", () => undefined)
  .set("shutdown", () => void system.shutdown().then(() => process.exit(0)));

system.tap(heartbeat);
system.subscribe((event) => {
  if (event.type === "spawn" || event.type === "start" || event.type === "exit") return;
  // While the parent's buffer is full, an event for each refused message would grow it without bound.
  if (event.type !== "dead-letter" || event.cause === "lost" || !parent.outbox.full) parent.tell("event", event);
});

heartbeat.beat();
let nextReceipts = 0;
setInterval(() => {
  heartbeat.beat();
  const began = performance.now();
  if (began < nextReceipts) return;
  mesh.giveReceipts();
  // That looks at every actor, and is not to take more than a hundredth of the time however many there are.
  nextReceipts = began + 100 * (performance.now() - began);
}, beatPeriod(boot.watchdog));
process.on("uncaughtExceptionMonitor", (error, origin) => {
  parent.tell("uncaught", origin, error);
  parent.flush();
});
process.on("exit", () => {
  mesh.giveReceipts();
  mesh.node.peers.forEach((peer) => peer.flush());
});

/** The answer goes out the moment that the child is ready, and so before the exit of a task that ends at once. */
function start(id: number, startRequest: StartRequest, args: unknown[]): Deferred<void> {
  const ready = new Deferred<void>(system.host, "a child to start");
  heartbeat
    .whileLoading(() => load(startRequest))
    .then((found) => {
      const started = spawn(
        id,
        childSpec(`what ${startRequest.exportName} returns`, specFrom(found, args)).with(startRequest.options),
      );
      started.whenSettled(() => (started.failed ? ready.reject(started.outcome) : ready.resolve()));
    })
    .catch((error: unknown) => ready.reject(error));
  return ready;
}

function spawn(id: number, given: Spec): Start {
  const forSupervisor = pick(given.options, SUPERVISOR_OPTIONS);
  // The parent registers the name, for the child's address.
  const spec = Object.assign(given, { options: { ...given.options, register: undefined } });
  const started = new Start(system, spec, spec.plan(system, spec.options.name!));
  system.started.add(started.actor);
  if (!started.failed) parent.tell("spawned", id, started.actor.ref, forSupervisor);
  // Its first step may never end, and the parent must be able to kill it.
  parent.flush();
  return started;
}

async function load({ module, exportName }: StartRequest): Promise<unknown> {
  const exports = await importModule(module).catch((cause: unknown) => {
    throw new ThreadError("bad-module", `${module} could not be loaded: ${show(cause)}`, { cause });
  });
  // Node finds only some of the exports of a CommonJS module, but all are on its default.
  const found: unknown =
    exports[exportName] ?? Object.getOwnPropertyDescriptor(exports.default ?? {}, exportName)?.value;
  if (typeof found === "function" || found instanceof Spec) return found;
  const problem = found === undefined ? `has no export ${exportName}` : `exports ${exportName} as ${show(found)}`;
  const known = Object.keys(exports).join(", ") || "none";
  throw new ThreadError("bad-module", `${module} ${problem}, which is to be a child; its exports are: ${known}`);
}

/** A plain function is a definition. Anything else is already a child. */
function specFrom(found: unknown, args: unknown[]): unknown {
  if (Object.prototype.toString.call(found) === "[object Function]")
    return (found as (...args: unknown[]) => unknown)(...args);
  if (args.length === 0) return found;
  throw invalid(
    "the arguments of an actor body, a task or a spec",
    "none; export a function that makes the child",
    args,
  );
}
