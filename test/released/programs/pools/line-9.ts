import { createSystem } from "troupe";
import { genServer, pool } from "troupe/behaviors";

const Visits = genServer({
  init: () => new Map<string, number>(),
  calls: { visit: ({ state }, user: string) => state.set(user, (state.get(user) ?? 0) + 1).get(user) },
});

const system = createSystem();
const visits = await system.start(pool({ size: 4, member: Visits(), route: ({ args }) => args[0] }));
for (const user of ["ann", "bob", "ann"]) console.log(user, await visits.call("visit", user));
import { groups } from "troupe/behaviors";

const hub = await system.start(groups<{ load: number; [room: `room/${string}`]: string }>());
const lobby = hub.group("room/lobby");
const [ann, bob] = [system.inbox<string>(), system.inbox<string>()];
await lobby.join(ann.ref);
await lobby.join(bob.ref);
await bob.ref.stop();
lobby.publish("hello");
console.log(await ann.receive(), (await lobby.members()).length);
await system.shutdown();
