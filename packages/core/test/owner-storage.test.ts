// The owner must reach just what an AsyncLocalStorage's value reaches, whichever storage this Node is given.
import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { once } from "node:events";
import { stat } from "node:fs";
import { Agent, createServer, get } from "node:http";
import { setImmediate, setTimeout } from "node:timers";
import { createOwnerStorage } from "../src/ownership/owner-storage.js";

/** Each is given `as(owner, action)` and `note()`, and ends once it has noted all that it is going to. */
const programs = {
  async "awaits, reactions and thenables"(as, note) {
    const shared = as("a", () => Promise.resolve());
    await as("b", async () => {
      await shared;
      note();
      await { then: (resolve) => resolve(note()) };
      await as(undefined, () => shared.then(note));
      note();
    });
    await shared.then(note);
  },
  async "timers, ticks and files"(as, note) {
    for (const begin of [setTimeout, setImmediate, process.nextTick, (done) => stat(".", done)]) {
      for (const owner of ["a", undefined]) await new Promise((done) => as(owner, () => begin(() => done(note()))));
    }
  },
  async "a timer that has fired, and is refreshed by others"(as, note) {
    let fired;
    const timer = as("a", () => setTimeout(() => fired(note())));
    for (const owner of ["b", undefined, "a"]) {
      await new Promise((resolve) => (fired = resolve));
      await new Promise(setImmediate);
      as(owner, () => timer.refresh());
    }
    await new Promise((resolve) => (fired = resolve));
  },
  async "a connection that is kept alive"(as, note) {
    const server = createServer((_, response) => response.end(note())).listen(0, "127.0.0.1");
    await once(server, "listening");
    const options = { host: "127.0.0.1", port: server.address().port, agent: new Agent({ keepAlive: true }) };
    for (const owner of ["a", undefined, "b"]) {
      const [response] = await once(
        as(owner, () => get(options, note)),
        "response",
      );
      await once(response.resume(), "end");
    }
    options.agent.destroy();
    server.close();
  },
  "bound functions, and a throw"(as, note) {
    const bound = ["a", undefined].map((owner) => as(owner, () => AsyncResource.bind(note)));
    as("b", () => {
      for (const each of bound) each();
      expect(() => as("a", () => JSON.parse(""))).toThrow();
      note();
    });
  },
};

test.each(Object.keys(programs))("an owner goes where a context does through %s", async (name) => {
  const [owners, contexts] = [createOwnerStorage(), new AsyncLocalStorage()];
  const notes = [];
  await programs[name](
    (owner, action) => owners.run(owner, () => contexts.run(owner, action)),
    () => void notes.push([owners.getStore(), contexts.getStore()]),
  );
  expect(notes.map(([owner]) => owner)).toEqual(notes.map(([, context]) => context));
  expect(new Set(notes.flat()).size).toBeGreaterThan(1);
});
