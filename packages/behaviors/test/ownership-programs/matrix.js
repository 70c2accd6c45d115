// Fires each source of error for a living owner, a dead one and none, and prints where each error went.
import { EventEmitter, once } from "node:events";
import { setImmediate as turn } from "node:timers/promises";
import { pino } from "pino";
import { createSystem, unowned } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { SOURCES } from "./sources.js";

const seen = new EventEmitter();
const write = (line) => {
  const { actor, msg } = JSON.parse(line);
  if (msg.includes("after it had exited")) seen.emit("outcome", `logged for ${actor}`);
};
const system = createSystem({ contain: true, logger: pino({}, { write }) });
system.subscribe(({ type, ref }) => type === "crash" && seen.emit("outcome", `crashed ${ref.name}`));
for (const event of ["uncaughtException", "unhandledRejection"])
  process.on(event, () => seen.emit("outcome", "process"));

const outside = (action) => unowned(() => turn().then(action));
const Owner = genServer({
  calls: {
    ping: () => {},
    arm: (_, source, go) => void go.then(() => void source(outside)),
  },
});

const outcomes = {};
for (const [name, source] of Object.entries(SOURCES)) {
  outcomes[name] = {};
  for (const state of ["living", "dead", "none"]) {
    const label = `${state} ${name}`;
    const app = await system.start(supervisor({ name: label, children: { owner: Owner(), other: Owner() } }));
    const { owner } = app.children;
    let fire;
    const go = new Promise((resolve) => (fire = resolve));
    if (state === "none") void go.then(() => void source(outside));
    else await owner.call("arm", source, go);
    if (state === "dead") {
      owner.kill();
      await owner.call("ping");
    }
    const outcome = once(seen, "outcome");
    fire();
    const [where] = await outcome;
    await owner.call("ping");
    const restarts = (await app.listChildren()).map((child) => child.restarts);
    outcomes[name][state] = `${where.replace(`${label}/`, "")}; restarts ${restarts}`;
    await app.stop();
  }
}
process.stdout.write(JSON.stringify(outcomes), () => process.exit(0));
