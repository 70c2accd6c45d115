// The forms in docs/from-*.md that no behavior's own tests show, under the names that other systems give them.
import { all } from "effection";
import { createName, isExit, throwOnExit, TIMEOUT } from "troupe";
import { actor, genServer, readStatus, receiveMatch, supervisor } from "troupe/behaviors";
import { captureLog, failure } from "../../core/test/support.js";
import { boom, codeOr, pause, virtual } from "./virtual.js";

function* idle(self) {
  yield* self.receive();
}

function* doubler(self) {
  while (true) self.reply((yield* self.receive()) * 2);
}

describe("Scala", () => {
  virtual("actor, self, ?, receive, receiveWithin and mailboxSize", async (system) => {
    const ref = system.spawn(function* (self) {
      const text = yield* self.receive((message) => typeof message === "string");
      return [self.ref, text, self.mailboxSize, yield* self.receive(), yield* self.receiveWithin(10)];
    });
    ref.send(1);
    ref.send("a");
    expect(await ref.join()).toEqual([ref, "a", 1, 1, TIMEOUT]);
  });

  virtual("react, reactWithin, loop, loopWhile, eventloop, continue and andThen", async (system) => {
    function* sumOfThree(self) {
      let [sum, count] = [0, 0];
      while (count < 3) {
        const message = yield* self.receive();
        if (message === "skip") continue;
        sum += message;
        count++;
      }
      return sum;
    }
    function* eventloop(self, sum) {
      const clauses = receiveMatch(self).with("sum", () => self.reply(sum));
      while (true) yield* clauses.after(10, () => self.exit("bored"));
    }
    const ref = system.spawn(function* (self) {
      yield* eventloop(self, yield* sumOfThree(self));
    });
    for (const message of [1, "skip", 2, 3]) ref.send(message);
    expect([await ref.request("sum"), await system.probe().expectExit(ref)]).toEqual([6, "bored"]);
  });

  virtual("sender, reply, and reply without a value", async (system) => {
    const proxy = system.inbox();
    const asker = system.spawn(function* (self) {
      proxy.ref.send("plain");
      return [yield* self.receive(), yield* proxy.ref.request("waiting")];
    });
    await proxy.receive();
    expect(proxy.sender).toBe(asker);
    proxy.reply("by message");
    await proxy.receive();
    proxy.reply();
    expect(await asker.join()).toEqual(["by message", undefined]);
  });

  virtual("reactor and respondOn: futures of replies", async (system) => {
    const target = system.spawn(doubler);
    const asker = system.spawn(function* () {
      const futures = [target.request(1), target.request(2)];
      return yield* all(futures);
    });
    expect([await asker.join(), await Promise.all([target.request(3)])]).toEqual([[2, 4], [6]]);
  });

  virtual("link, unlink, exit and trapExit", async (system) => {
    const exits = (reason) =>
      function* (self) {
        yield* self.exit(reason);
      };
    const ref = system.spawn(function* (self) {
      self.spawnLink(exits());
      self.unlink(self.spawnLink(exits("unlinked")));
      yield* self.sleep(1);
      self.trapExit = true;
      self.link(system.spawn(exits("trapped")));
      const { reason } = yield* self.receive(isExit);
      self.trapExit = false;
      self.spawnLink(exits([reason]));
      yield* self.receive();
    });
    expect(await system.probe().expectExit(ref)).toEqual(["trapped"]);
  });

  virtual("the actor proxy, resetProxy and clearSelf", async (system) => {
    const proxy = system.inbox({ trapExit: true });
    const worker = proxy.spawnLink(idle);
    const watch = proxy.watch(worker);
    worker.kill();
    expect([await proxy.receive(), await proxy.receive()]).toMatchObject([{ watch: undefined }, { watch }]);
    await proxy.ref.stop();
    expect([await codeOr(proxy.receive()), await system.inbox().receiveWithin(1)]).toEqual(["exited", TIMEOUT]);
  });
});

describe("acedia", () => {
  virtual("state and isBlocked", async (system) => {
    const seen = [];
    const Slow = genServer({
      init: () => pause(10),
      info: () => seen.push(readStatus(slow)),
      terminate: () => pause(10),
    });
    const { slow } = (await system.start(supervisor({ children: { slow: Slow() } }))).children;
    const note = () => seen.push(readStatus(slow));
    note();
    slow.send("go");
    note();
    await system.runUntilIdle();
    slow.stop();
    await system.advance(5);
    note();
    await system.advance(10);
    note();
    await system.shutdown();
    note();
    expect(seen).toEqual(["waiting", "ready", "running", "stopping", "starting", "dead"]);
  });

  virtual("filterIncomingMessage, enqueue, tryReceive and waitFor", async (system) => {
    const inbox = system.inbox({ filter: (message) => message !== "spam" });
    expect(["spam", "ham", boom].map((message) => inbox.ref.send(message))).toEqual([false, true, true]);
    expect(await inbox.receive((message) => message instanceof Error)).toBe(boom);
    expect([inbox.tryReceive(), inbox.tryReceive()]).toEqual(["ham", TIMEOUT]);
  });

  virtual("lastReceivedMessage and forwardLastReceivedMessage", async (system) => {
    const target = system.spawn(doubler);
    const relay = system.spawn(function* (self) {
      yield* self.receive();
      self.forward(target);
      return self.lastMessage;
    });
    expect([await relay.request(21), await relay.join()]).toEqual([42, 21]);
  });

  virtual("futureMessage, and onExit before the links are told", async (system) => {
    const order = [];
    const ref = system.spawn(function* (self) {
      self.onExit((reason) => order.push(`hook: ${reason}`));
      self.sendAfter(5, "cancelled").cancel();
      self.sendAfter(30, "later");
      yield* self.exit(yield* self.receive());
    });
    order.push(await system.probe().expectExit(ref), system.now());
    expect(order).toEqual(["hook: later", "later", 30]);
  });

  virtual("yield", async (system) => {
    const order = [];
    function* worker(self) {
      for (let round = 0; round < 2; round++) {
        order.push(self.ref.name);
        yield* self.sleep(0);
      }
    }
    await Promise.all(["a", "b"].map((name) => system.spawn(worker, { name }).join()));
    expect(order.join("")).toBe("abab");
  });
});

describe("Pulsar", () => {
  virtual("defactor, actor-builder, state, set-state!, done? and vref", async (system) => {
    const adder = (start) =>
      function* (self) {
        let state = start;
        state += yield* self.receive();
        return state;
      };
    const refs = [system.spawn(adder(1)), await system.start(actor(adder(10)))];
    expect(refs.map((ref) => ref.alive)).toEqual([true, true]);
    for (const ref of refs) ref.send(1);
    expect(await Promise.all(refs.map((ref) => ref.join()))).toEqual([2, 11]);
    expect(refs.map((ref) => ref.alive)).toEqual([false, false]);
  });

  virtual("maketag, request! and request-timed!", async (system) => {
    const echo = system.spawn(function* (self) {
      while (true) self.reply(yield* self.receive((message) => message !== "ignored"));
    });
    const asker = system.spawn(function* (self) {
      const [first, second] = [Symbol(), Symbol()];
      echo.send({ tag: first, value: 1 });
      echo.send({ tag: second, value: 2 });
      return (yield* self.receive(({ tag }) => tag === second)).value;
    });
    expect(await asker.join()).toBe(2);
    expect([await codeOr(echo.request("ignored", { timeout: 20 })), system.now()]).toEqual(["timeout", 20]);
  });

  virtual("->MailboxConfig, and ! to a mailbox that blocks", async (system) => {
    const inbox = system.inbox({ mailbox: { size: 1, overflow: "block" } });
    expect([inbox.ref.send(1), inbox.ref.send(2)]).toEqual([true, false]);
    const waiting = inbox.ref.sendWhenReady(3);
    expect([await inbox.receive(), await waiting, await inbox.receive()]).toEqual([1, true, 3]);
  });

  virtual("link! and unlink! of two others, and the lifecycle handler", async (system) => {
    function* survivor(self) {
      try {
        return yield* self.receive();
      } catch (error) {
        return error.cause;
      }
    }
    const dying = system.spawn(idle);
    const [throwing, mapping, unlinked] = [throwOnExit, () => "mapped", throwOnExit].map((lifecycle) =>
      system.spawn(survivor, { lifecycle }),
    );
    for (const ref of [throwing, mapping, unlinked]) system.link(ref, dying);
    system.unlink(unlinked, dying);
    dying.send("end");
    expect([await throwing.join(), await mapping.join(), unlinked.alive]).toEqual(["normal", "mapped", true]);
  });

  virtual("watch! and unwatch!", async (system) => {
    const inbox = system.inbox();
    const target = system.spawn(idle);
    const [kept, dropped] = [inbox.watch(target), inbox.watch(target)];
    await target.stop({ reason: boom });
    inbox.unwatch(dropped);
    expect([inbox.tryReceive(), inbox.tryReceive()]).toEqual([
      { type: "exit", watch: kept, from: target, reason: boom },
      TIMEOUT,
    ]);
  });

  virtual("register!, unregister!, whereis and get-actor", async (system) => {
    const name = createName("printer");
    const found = system.whereis(name);
    const ref = system.spawn(idle);
    system.register(name, ref);
    expect([await found, system.lookup(name), system.unregister(name)]).toEqual([ref, ref, true]);
    expect([system.lookup(name), await codeOr(system.whereis(name, { timeout: 5 }))]).toEqual([undefined, "timeout"]);
  });

  const { lines, logger } = captureLog();

  virtual(
    "gen-server: the Server protocol, call!, call-timed!, cast!, reply!, reply-error!, set-timeout!, log and shutdown!",
    async (system) => {
      const Server = genServer({
        init: () => [],
        calls: { later: ({ state, defer }) => (state.push(defer()), state.at(-1)), no: ({ fail }) => fail(boom) },
        casts: { answer: ({ state }) => (state[1].resolve("yes"), state[2].reject(boom)) },
        info: ({ setIdleTimeout }, ms) => setIdleTimeout(ms),
        idle: ({ stop }) => stop("shutdown"),
        terminate: ({ self }, reason) => self.log.info(reason),
      });
      const server = await system.start(Server());
      expect(await codeOr(server.with({ timeout: 5 }).call("later"))).toBe("timeout");
      const calls = ["later", "later", "no"].map((name) => codeOr(server.call(name)));
      server.cast("answer");
      expect(await Promise.all(calls)).toEqual(["yes", boom, boom]);
      server.send(10);
      await system.advance(10);
      expect(lines).toMatchObject([{ actor: "server", msg: "shutdown" }]);
    },
    { logger },
  );

  virtual(
    "supervisor, add-child!, get-child, remove-child!, remove-and-terminate-child! and shutdown!",
    async (system) => {
      const app = await system.start(supervisor({ strategy: "one-for-one", children: { a: idle } }));
      const b = await app.addChild("b", actor(idle).with({ restartLimit: { max: 1, within: 10 }, stopTimeout: 5 }));
      expect((await app.getChild("b")).address).toBe(b);
      const released = await app.releaseChild("a");
      await app.terminateChild("b");
      await app.deleteChild("b");
      expect(await app.listChildren()).toEqual([]);
      await app.stop();
      expect([released.alive, b.alive]).toEqual([true, false]);
    },
  );
});

describe("Erlang", () => {
  virtual("exit/2 and send_interval", async (system) => {
    const [shell, victim] = [system.inbox(), system.inbox({ trapExit: true })];
    shell.sendExit(victim.ref, "please");
    expect(await victim.receive()).toMatchObject({ from: shell.ref, reason: "please" });
    shell.sendExit(victim.ref, "kill");
    expect((await failure(victim.ref.join())).cause).toBe("killed");
    shell.sendEvery(10, "tick");
    await system.advance(30);
    expect(shell.mailboxSize).toBe(3);
  });
});
