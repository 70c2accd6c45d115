import { setTimeout as sleep } from "node:timers/promises";
import { withPostgres } from "../../../stores/test/support.js";
import { Client, lostBids, progress, startLoad, startService, until } from "./support.js";

const KEYS = ["lamp", "vase", "rug"];
const OUTAGE = 20_000;

const dropped = (clients) => clients.map(({ closed }) => closed).filter((code) => code !== undefined);
const acceptedBy = (clients) => clients.flatMap(({ accepted }) => accepted).length;

withPostgres("the auction on Postgres", (server) => {
  test("loses no accepted bid, and drops no client for another's fault, through a bad night", async () => {
    const postgres = server();
    const start = () => startService({ DATABASE_URL: postgres.url }, { faults: true });

    // It starts with the database down.
    await postgres.kill();
    let service = await start();
    expect(await service.status("/live")).toBe(200);
    expect(await (await service.get("/ready")).json()).toMatchObject({ ready: false, unready: ["app/database"] });
    const first = await startLoad(service, KEYS, "first");
    await until(() => first.every(({ answers }) => answers.length > 0));
    expect(new Set(first.flatMap(({ answers }) => answers.map(({ type }) => type)))).toEqual(new Set(["unconfirmed"]));
    await postgres.start();
    await until(async () => (await service.status("/ready")) === 200);
    await progress(first);

    // A slip in a client's actor ends that client. One in an auction ends none.
    for (const [kind, slip] of [
      ["callback", "a throw in a callback of"],
      ["await", "a forgotten await in"],
    ]) {
      const victim = await Client.connect(service, "lamp");
      await victim.ask(`{"slip-${kind}":1}`);
      expect(await until(() => victim.closed)).toBe(1011);
      service.child.send(kind);
      await until(() => ["a client", "an auction"].every((where) => service.log().includes(`${slip} ${where}`)));
      await progress(first);
    }

    const rude = await Client.connect(service, "lamp");
    expect(await rude.ask("{")).toEqual({ type: "malformed", reason: expect.stringContaining("must be JSON") });
    expect(await rude.ask("x".repeat(1_000_000))).toEqual({ type: "closed", code: 1009 });

    // This client never reads. It is found out during the outage.
    const deaf = await Client.connect(service, "lamp");
    deaf.socket.pause();
    await progress(first);

    await postgres.kill();
    const outage = sleep(OUTAGE);
    await until(async () => (await service.status("/ready")) === 503);
    const asked = first.map(({ answers }) => answers.length);
    await until(() => first.every(({ answers }, index) => answers.length > asked[index] + 1));
    const before = acceptedBy(first);
    const latecomer = await Client.connect(service, "clock");
    expect(await latecomer.bid("late", 7)).toMatchObject({ type: "unconfirmed" });
    const eager = await Client.connect(service, "desk");
    const backlog = Promise.all(Array.from({ length: 50 }, () => eager.bid("eager", 1)));
    await outage;
    expect([acceptedBy(first), await service.status("/live")]).toEqual([before, 200]);
    await postgres.start();
    await until(async () => (await service.status("/ready")) === 200);
    await progress(first);
    await until(async () => (await latecomer.bid("late", 7)).type === "accepted");
    expect(await service.bidsOf("clock")).toEqual([{ name: "late", amount: 7 }]);

    await until(() => service.log().includes("the client does not answer pings"));
    deaf.socket.resume();
    await until(() => deaf.closed);
    await backlog;
    expect(dropped([...first, latecomer, eager])).toEqual([]);

    // Another client that never reads must not hold up the stop.
    (await Client.connect(service, "lamp")).socket.pause();
    expect(await service.stop("SIGTERM")).toEqual([0, null]);
    await until(() => first.every(({ closed }) => closed));
    expect(new Set(dropped(first))).toEqual(new Set([1001]));

    service = await start();
    const second = await startLoad(service, KEYS, "second");
    await progress(second);
    expect(dropped(second)).toEqual([]);
    expect(await service.stop("SIGKILL")).toEqual([null, "SIGKILL"]);
    await until(() => second.every(({ closed }) => closed));

    service = await start();
    expect(await lostBids(service, [...first, latecomer, eager, ...second])).toEqual([]);
  }, 300_000);
});
