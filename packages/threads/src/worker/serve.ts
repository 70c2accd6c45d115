// A worker's side of the protocol: a system of its own, which starts what its parent asks for.
import { AsyncLocalStorage } from "node:async_hooks";
import { childSpec } from "#behaviors";
import { Deferred, invalid, show, snapshotFrom, Spec, Start, targetOf } from "#core";
import type { Kernel, SnapshotRequest, WorkerTracerFactory, WorkerTracing } from "#core";
import type { Peer } from "#remote";
import type { AnyRef, SystemOptions } from "troupe";
import { ThreadError } from "../child/error.js";
import { overflowed, wantsMail } from "../child/feeder.js";
import { loadOf } from "../child/load.js";
import { returnUnbegunAtDeath } from "../child/unbegun.js";
import type { Channel } from "../mesh/channel.js";
import { meshOf, type ThreadMesh } from "../mesh/mesh.js";
import { BUNDLING } from "../runner/entry.js";
import { createThreadLogger } from "../thread/log.js";
import { pick, SUPERVISOR_OPTIONS, type Boot, type StartRequest } from "../thread/protocol.js";

type Exports = Record<string, unknown>;

/** What a worker needs of the place where it runs. */
export interface Platform {
  load(module: string): Promise<Exports>;
  exit(code: number): void;
}

/** The options of a worker's system. `write` sends a log line to the parent. */
export function systemOptionsOf(boot: Boot, write: (line: string) => void): SystemOptions {
  // Until a module names its own storage, a context only passes through.
  const context = boot.context ? { storage: new AsyncLocalStorage() } : undefined;
  return { ...boot.system, logger: createThreadLogger(boot.log, write), context };
}

export function serve(
  system: Kernel,
  boot: Boot,
  channel: Channel,
  platform: Platform,
): { mesh: ThreadMesh; parent: Peer } {
  const mesh = meshOf(system, boot.incarnation);
  const session = mesh.addParent(channel);
  const parent = session.peer;
  session.onClose = () => platform.exit(1);
  let hasOwnContext = false;
  const tracing = boot.tracing && startTracing(system, boot.tracing, platform);

  mesh.node.services
    .set("start", (_, id: number, startRequest: StartRequest, ...args: unknown[]) => start(id, startRequest, args))
    .set("survey", (_, ref: AnyRef, request: SnapshotRequest) => snapshotFrom(targetOf(ref).actor!, request))
    .set("load", (_, ref: AnyRef) => loadOf(targetOf(ref).actor))
    .set("wantsMail", (_, ref: AnyRef) => wantsMail(targetOf(ref).actor))
    .set("overflowed", (_, ref: AnyRef) => overflowed(targetOf(ref).actor))
    .set("level", (_, level: string) => void (system.log.level = level))
    .set("ping", () => undefined)
    .set("shutdown", () => void system.shutdown().then(exit));

  system.subscribe((event) => {
    if (event.type === "spawn" || event.type === "start" || event.type === "exit") return;
    // While the parent's buffer is full, an event for each refused message would grow it without bound.
    if (event.type !== "dead-letter" || event.cause === "lost" || !parent.outbox.full) parent.tell("event", event);
  });
  return { mesh, parent };

  function exit(): void {
    if (system.tracer === undefined) platform.exit(0);
    else void system.tracer.flush().then(() => platform.exit(0));
  }

  /** The answer goes out the moment that the child is ready, and so before the exit of a task that ends at once. */
  function start(id: number, startRequest: StartRequest, args: unknown[]): Deferred<void> {
    const { module, exportName, options, above } = startRequest;
    const ready = new Deferred<void>(system.host, "a child to start");
    (tracing?.then(() => platform.load(module)) ?? platform.load(module))
      .catch((cause: unknown) => Promise.reject(loadFailure(module, cause)))
      .then((exports) => {
        adoptContext(exportOf(exports, "context"));
        const made = checkCopy(module, specFrom(childIn(exports, startRequest), args));
        const started = spawn(id, childSpec(`what ${exportName} returns`, made).with(options), above);
        started.whenSettled(() => (started.failed ? ready.reject(started.outcome) : ready.resolve()));
      })
      .catch((error: unknown) => ready.reject(error));
    return ready;
  }

  function spawn(id: number, given: Spec, above: StartRequest["above"]): Start {
    const { keep, expired } = given.options.mailbox ?? {};
    // These two also concern the mail that waits on the parent's thread.
    const shared = keep || expired === "drop" ? (["mailbox"] as const) : [];
    const forSupervisor = pick(given.options, [...SUPERVISOR_OPTIONS, ...shared]);
    // The parent registers the name, for the child's address.
    const spec = Object.assign(given, { options: { ...given.options, register: undefined } });
    const started = new Start(system, spec, spec.plan(system, spec.options.name!));
    system.started.add(started.actor);
    mesh.roots.set(started.actor, above);
    if (keep && !started.failed) returnUnbegunAtDeath(started.actor, parent, id);
    if (!started.failed) parent.tell("spawned", id, started.actor.ref, forSupervisor);
    // Its first step may never end, and the parent must be able to kill it.
    parent.flush();
    return started;
  }

  /** Takes a module's export `context` for the system's option of that name. The first such module decides. */
  function adoptContext(given: unknown): void {
    const { propagator } = system;
    const { storage } = Object(given) as { storage?: Partial<AsyncLocalStorage<unknown>> };
    if (propagator === undefined || hasOwnContext) return;
    if (typeof storage?.getStore !== "function" || typeof storage.run !== "function") return;
    hasOwnContext = true;
    Object.assign(propagator.options, given);
  }
}

/** A worker that cannot trace still serves. */
async function startTracing(system: Kernel, { module, settings }: WorkerTracing, platform: Platform): Promise<void> {
  try {
    const create = (await platform.load(module)).createWorkerTracer as WorkerTracerFactory;
    system.setTracer(await create(system, settings as never, (setup) => platform.load(setup)));
  } catch (error) {
    system.reporter.write("error", "", { text: `tracing could not be set up: ${show(error)}`, reason: error });
  }
}

function loadFailure(module: string, cause: unknown): ThreadError {
  const { code, url } = Object(cause) as { code?: unknown; url?: unknown };
  const hint = code === "ERR_MODULE_NOT_FOUND" && url === module ? `. If the program is bundled: ${BUNDLING}` : "";
  return new ThreadError("bad-module", `${module} could not be loaded: ${show(cause)}${hint}`, { cause });
}

/** Node finds only some of the exports of a CommonJS module, but all are on its default. */
function exportOf(exports: Exports, name: string): unknown {
  return exports[name] ?? Object.getOwnPropertyDescriptor(exports.default ?? {}, name)?.value;
}

function childIn(exports: Exports, { module, exportName }: StartRequest): unknown {
  const found = checkCopy(module, exportOf(exports, exportName));
  if (typeof found === "function" || found instanceof Spec) return found;
  const problem = found === undefined ? `has no export ${exportName}` : `exports ${exportName} as ${show(found)}`;
  const known = Object.keys(exports).join(", ") || "none";
  throw new ThreadError("bad-module", `${module} ${problem}, which is to be a child; its exports are: ${known}`);
}

/** Refuses a spec that another copy of this library has made. */
function checkCopy(module: string, value: unknown): unknown {
  const spec = Object(value) as Partial<Spec>;
  if (value instanceof Spec || typeof spec.plan !== "function" || typeof spec.with !== "function") return value;
  throw new ThreadError("bad-module", `${module} has a copy of Troupe of its own, as a bundle has. ${BUNDLING}`);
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
