import { fork } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { Journal, withNats } from "./support.js";

const NAMES = ["a", "b", "c"];
const program = fileURLToPath(new URL("fixtures/node.js", import.meta.url));

/** Stands between one node and the server. While it is cut it swallows everything, as a dead route does. */
async function createCable(port) {
  const sockets = new Set();
  let cut = false;
  const proxy = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on("data", (bytes) => cut || to.write(bytes));
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const reset = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: `127.0.0.1:${proxy.address().port}`,
    cut: () => (cut = true),
    mend: () => (reset(), (cut = false)),
    close: () => (reset(), proxy.close()),
  };
}

/** Takes a write unless it has seen a higher token. */
class FencedStore {
  taken = [];
  refused = [];

  write(write) {
    (write.token < (this.taken.at(-1)?.token ?? 0) ? this.refused : this.taken).push(write);
  }
}

withNats("three nodes in three processes", ({ server, atEnd }) => {
  test("they survive a kill, a pause, a cut connection and a restart of the server", async () => {
    const journal = new Journal().setMaxListeners(0);
    const store = new FencedStore();
    const [processes, cables, dependencies] = [{}, {}, []];
    let asked = 0;

    async function start(name) {
      const child = (processes[name] = fork(program, [name, cables[name].url], { execArgv: [] }));
      atEnd(() => child.kill("SIGKILL"));
      child.on("message", (message) => {
        if (message.type === "write") store.write(message);
        journal.add(message);
      });
      await journal.find(({ type, pid }) => type === "ready" && pid === child.pid);
    }

    function ask(name, order, ...args) {
      const number = ++asked;
      const answer = journal.find((entry) => entry.number === number, journal.all.length);
      processes[name].send({ number, order, args });
      return answer;
    }

    /** Waits until all reach one instance, then makes every node depend on every other. */
    async function settle() {
      let answers;
      do answers = await Promise.all(NAMES.map(async (name) => (await ask(name, "who")).value));
      while (answers.some((answer) => answer === undefined || answer.token !== answers[0].token));
      const made = [];
      for (const from of NAMES) {
        for (const to of NAMES.filter((name) => name !== from)) {
          let dependency;
          do dependencies.push((dependency = { id: dependencies.length, from, to, process: processes[from] }));
          while ((await ask(from, "depend", to, dependency.id)).failed);
          made.push(dependency);
        }
      }
      return { ...answers[0], made };
    }

    const endsOf = ({ id }) => journal.all.filter((entry) => entry.type === "ended" && entry.id === id);
    const allEnd = (list) =>
      Promise.all(list.map((one) => journal.find((entry) => entry.type === "ended" && endsOf(one).length >= 3)));
    const successor = ({ token }) => journal.find((entry) => entry.type === "write" && entry.token > token);

    /** Waits until the others have given the leader's node up, and replaced its instance. */
    async function outlive(leader) {
      await allEnd(leader.made.filter(({ to }) => to === leader.node));
      await successor(leader);
    }

    for (const name of NAMES) {
      cables[name] = await createCable(server().port);
      atEnd(cables[name].close);
    }
    await Promise.all(NAMES.map(start));

    let leader = await settle();
    const killed = processes[leader.node];
    killed.kill("SIGKILL");
    const restarted = start(leader.node);
    await outlive(leader);
    await restarted;
    const stale = leader.made.find(({ to }) => to === leader.node);
    leader = await settle();
    expect((await ask(stale.from, "ping", stale.id)).failed).toBe("noconnection");

    processes[leader.node].kill("SIGSTOP");
    await outlive(leader);
    const late = ask(leader.node, "writeLate");
    processes[leader.node].kill("SIGCONT");
    await late;
    expect(store.refused.map(({ writer }) => writer)).toContain(leader.writer);
    await allEnd(leader.made.filter(({ from }) => from === leader.node));
    const paused = leader.made.find(({ to }) => to === leader.node);
    leader = await settle();
    expect((await ask(paused.from, "ping", paused.id)).value).toBe(processes[paused.to].pid);

    cables[leader.node].cut();
    await outlive(leader);
    await allEnd(leader.made.filter(({ from }) => from === leader.node));
    cables[leader.node].mend();
    leader = await settle();

    await server().kill();
    const survivors = dependencies.filter(({ process }) => process !== killed);
    await allEnd(survivors);
    await server().start();
    const last = await settle();
    expect(last.token).toBeGreaterThanOrEqual(leader.token);
    await journal.find(({ type, token }) => type === "write" && token >= last.token, journal.all.length);

    for (const dependency of survivors) {
      const ends = endsOf(dependency).map(({ what, reason }) => `${what} ${reason}`);
      expect(ends.sort()).toEqual(["call noconnection", "link noconnection", "watch noconnection"]);
    }
    // Were two instances given one token, or a later one a lower token, these would not hold.
    const reigns = store.taken.filter(({ writer }, i) => writer !== store.taken[i - 1]?.writer);
    expect(reigns.length).toBeGreaterThanOrEqual(4);
    expect(new Set(reigns.map(({ token }) => token)).size).toBe(reigns.length);
    expect(reigns.map(({ writer }) => writer)).toEqual(expect.arrayContaining(store.refused.map((w) => w.writer)));
  }, 120_000);
});
