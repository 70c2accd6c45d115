import { company } from "troupe/dialogue";
import { virtual } from "../../core/test/support.js";
import { threaded } from "../../threads/test/support.js";

export const module = new URL("fixtures/scripts.js", import.meta.url);

/** A test of a company on virtual time. It is given the company, and its system, log lines and dead letters. */
export function play(title, options, body) {
  virtual(title, async (system, seen) => body(await system.start(company(options)), { system, ...seen }));
}

/** The same on real time and real threads, with the fixture's scripts. */
export function playOnThreads(title, options, body) {
  threaded(title, async (system, seen) => {
    const scripts = { witness: module, puppet: module, tidy: module, ...options.scripts };
    const inbox = system.inbox();
    await body(await system.start(company({ ...options, scripts })), { system, inbox, ...seen });
  });
}

/** A script that writes down, with its actor's id, each `note` that it hears. */
export const recorder = ({ actor }, heard) => ({ note: (...args) => void heard.push([actor.id(), ...args]) });

export function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("expected it to throw");
}

/** Takes all that an inbox has. */
export const drain = (inbox) => Array.from({ length: inbox.mailboxSize }, () => inbox.tryReceive());
