// Ten times the size may cost at most twice as much for each item, both to use a structure and to stop it.
import assert from "node:assert/strict";
import { createName, isExit, type Exit, type Operation, type Ref, type RefOf, type Self, type System } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { median } from "../measure.js";
import { atMost, createSilentSystem, type Check, type Finding } from "./check.js";

const ROUNDS = 3;

/** Times one phase, which does something for each item. */
type Phase = (name: string, work: () => unknown) => Promise<void>;
type Scenario = (system: System, size: number, phase: Phase) => Promise<void>;

function* idle(self: Self): Operation<void> {
  yield* self.receive();
}

/** Ends when every actor that can run now has had a turn. */
function settle(system: System): PromiseLike<void> {
  return system.spawn(function* () {}).join();
}

async function spawnIdle(system: System, size: number): Promise<Ref[]> {
  const actors = Array.from({ length: size }, () => system.spawn(idle));
  await settle(system);
  return actors;
}

function assertDead(actors: readonly Ref<never>[]): void {
  assert.equal(actors.filter((actor) => actor.alive).length, 0, "some actors outlived their stop");
}

/** The backlog grows behind a waiting selective receive. */
const mailbox: Scenario = async (system, size, phase) => {
  const drained = system.inbox<number>();
  const hoarder = system.spawn(function* (self: Self<number | "drain">) {
    for (;;) {
      yield* self.receive((message) => message === "drain");
      const backlog = self.mailboxSize;
      for (let i = 0; i < backlog; i++) assert.equal(yield* self.receive(), i);
      drained.ref.send(backlog);
    }
  });
  const fill = (): PromiseLike<unknown> =>
    system
      .spawn(function* (self) {
        for (let i = 0; i < size; i++) {
          hoarder.send(i);
          if (i % 100 === 0) yield* self.sleep(0);
        }
      })
      .join();
  await phase("send", fill);
  await phase("receive", async () => {
    hoarder.send("drain");
    assert.equal(await drained.receive(), size);
  });
  await fill();
  let reported = 0;
  system.subscribe((event) => (reported += Number(event.type === "dead-letter")));
  await phase("stop", () => hoarder.stop());
  assert.equal(reported, size);
};

const Child = genServer({ calls: { ping: () => "pong" } });

const children: Scenario = async (system, size, phase) => {
  const root = await system.start(supervisor({ restartLimit: { max: size, within: 3_600_000 } }));
  const addresses: RefOf<typeof Child>[] = [];
  await phase("add", async () => {
    for (let i = 0; i < size; i++) addresses.push(await root.addChild(`child${i}`, Child()));
  });
  await phase("restart", async () => {
    for (const address of addresses) address.kill();
    for (const address of addresses) await address.with({ timeout: Infinity }).call("ping");
  });
  assert.equal((await root.listChildren()).filter((child) => child.restarts === 1).length, size);
  await phase("stop", () => root.stop());
  assertDead(addresses);
};

const links: Scenario = async (system, size, phase) => {
  const hub = system.spawn(idle);
  const spokes = await spawnIdle(system, size);
  const linkAll = (): void => spokes.forEach((spoke) => system.link(hub, spoke));
  await phase("link", linkAll);
  await phase("unlink", () => spokes.forEach((spoke) => system.unlink(hub, spoke)));
  linkAll();
  await phase("stop", async () => {
    await hub.stop({ reason: "shutdown" });
    await settle(system);
  });
  assertDead(spokes);
};

const watches: Scenario = async (system, size, phase) => {
  const watcher = system.inbox<Exit>();
  const targets = await spawnIdle(system, size);
  const watchAll = () => targets.map((target) => watcher.watch(target));
  let held: ReturnType<typeof watchAll> = [];
  await phase("watch", () => (held = watchAll()));
  await phase("unwatch", () => held.forEach((watch) => watcher.unwatch(watch)));
  watchAll();
  await phase("stop", async () => {
    for (const target of targets) target.kill();
    await settle(system);
    for (let i = 0; i < size; i++) assert.ok(isExit(watcher.tryReceive()));
  });
  assert.equal(watcher.mailboxSize, 0);
};

const timers: Scenario = async (system, size, phase) => {
  const owner = system.inbox<number>();
  /** The deadlines are scattered over a millisecond, so that they are not set in order. */
  const setAll = (delay: number) =>
    Array.from({ length: size }, (_, i) => owner.sendAfter(delay + ((i * 7919) % 1000) / 1000, i));
  let held: ReturnType<typeof setAll> = [];
  await phase("set", () => (held = setAll(3_600_000)));
  await phase("cancel", () => held.forEach((timer) => timer.cancel()));
  setAll(0);
  await phase("fire", async () => {
    for (let i = 0; i < size; i++) await owner.receive();
  });
  setAll(3_600_000);
  await phase("stop", () => owner.ref.stop());
};

const names: Scenario = async (system, size, phase) => {
  const entries = (await spawnIdle(system, size)).map((ref, i) => ({ ref, name: createName<Ref>(`name${i}`) }));
  await phase("register", () => entries.forEach(({ name, ref }) => system.register(name, ref)));
  await phase("look up", () => entries.forEach(({ name, ref }) => assert.equal(system.lookup(name), ref)));
  await phase("stop", () => system.shutdown());
  assert.ok(entries.every(({ name }) => system.lookup(name) === undefined));
};

/** Nanoseconds for each item in each phase. A small size is repeated, so that both sizes do the same amount of work. */
async function costs(scenario: Scenario, size: number, total: number): Promise<Map<string, number>> {
  const totals = new Map<string, number>();
  for (let done = 0; done < total; done += size) {
    const system = createSilentSystem();
    await scenario(system, size, async (name, work) => {
      const start = performance.now();
      await work();
      totals.set(name, (totals.get(name) ?? 0) + ((performance.now() - start) * 1e6) / total);
    });
    await system.shutdown();
  }
  return totals;
}

/**
 * The ratio is the geometric mean of two tenfold steps. Either step alone can hold the one jump where a structure outgrows
 * the processor's cache or the collector's nursery.
 */
async function growth(scenario: Scenario, largest: number): Promise<Finding[]> {
  const sizes = [largest / 100, largest / 10, largest];
  const phases = [...(await costs(scenario, largest / 100, largest / 10)).keys()];
  const rounds = sizes.map(() => new Array<Map<string, number>>());
  for (let i = 0; i < ROUNDS; i++) {
    for (const [which, size] of sizes.entries()) rounds[which]!.push(await costs(scenario, size, largest));
  }
  const cost = (phase: string, which: number): number => median(rounds[which]!.map((round) => round.get(phase)!));
  const judge = (group: string[]): Finding => {
    const total = (which: number): number => group.reduce((sum, phase) => sum + cost(phase, which), 0);
    const figures = group.map((phase) => `${phase} ${sizes.map((_, i) => cost(phase, i).toFixed(0)).join(" → ")}`);
    const what = `ns an item at ${sizes.join(" → ")}: ${figures.join(", ")}; ratio for ten times the size`;
    return atMost(what, Math.sqrt(total(2) / total(0)), 2);
  };
  return [judge(phases.filter((phase) => phase !== "stop")), judge(["stop"])];
}

export const SCALE_CHECKS: Record<string, Check> = Object.fromEntries(
  Object.entries({ mailbox, children, links, watches, timers, names }).map(([name, scenario]) => [
    name,
    () => growth(scenario, name === "children" ? 100_000 : 1_000_000),
  ]),
);
