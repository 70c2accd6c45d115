import { allActors, isThreadProxy, Receive, RUNNING } from "#core";
import type { Actor, Call, Kernel, RefTarget, Tap } from "#core";
import { patternOf } from "../model/path-pattern.js";
import { highest } from "../model/rank.js";
import type { Profile } from "../page/protocol.js";
import type { Attribution } from "./attribution.js";

const PERIOD_MS = 10_000;
const MAX_ROWS = 30;

/** What one actor has taken since the last reading. */
class Account {
  readonly path: string;
  messages = 0;
  busy = 0;
  running = 0;
  /** When it took the message that it may still be handling, and when its last step ended. */
  began: number | undefined = undefined;
  stepped = 0;
  /** For an actor on another thread: the calls that it has yet to answer. */
  calls: number | undefined = undefined;

  constructor(readonly target: RefTarget) {
    this.path = patternOf(target);
  }

  /** It was busy until `time`. */
  end(time: number): void {
    if (this.began !== undefined) this.busy += Math.max(time - this.began, 0);
    this.began = undefined;
  }
}

interface Row {
  messages: number;
  busy: number;
  running: number | undefined;
  top: string;
  topTime: number;
}

/** Measures the time that actors take, from its creation until it is closed. */
export class Profiler implements Tap {
  readonly #accounts = new Map<RefTarget, Account>();
  /** The rows by path of each recent reading, oldest first. */
  #readings: { readonly from: number; readonly rows: Map<string, Row> }[] = [];
  #lastReading = performance.now();
  readonly #stops: (() => void)[];

  constructor(system: Kernel, attribution: Attribution) {
    for (const actor of allActors(system)) {
      if (actor.lastMessage !== undefined && isBusy(actor)) this.#accountOf(actor).began = this.#lastReading;
    }
    attribution.onRan = (actor, ms) => void (this.#accountOf(actor).running += ms);
    const stopRunning = (): void => void (attribution.onRan = undefined);
    this.#stops = [system.tap(this), system.listenToCalls({ called: (call) => this.#called(call) }), stopRunning];
  }

  /** An actor takes a message only once a step has left it waiting for one. So that step ended its last spell of work. */
  received(actor: Actor): void {
    const account = this.#accountOf(actor);
    account.end(account.stepped);
    account.began = performance.now();
    account.messages++;
  }

  suspended(actor: Actor): void {
    this.#accountOf(actor).stepped = performance.now();
  }

  read(): Profile {
    const now = performance.now();
    this.#readings.push({ from: this.#lastReading, rows: this.#takeRows(now) });
    this.#readings = this.#readings.filter(({ from }) => from > now - PERIOD_MS || from === this.#lastReading);
    this.#lastReading = now;
    const total = new Map<string, Row>();
    for (const { rows } of this.#readings) for (const [path, row] of rows) add(total, path, row);
    const rows = highest([...total], MAX_ROWS, ([, { busy, running = 0 }]) => busy + running);
    return {
      period: now - this.#readings[0]!.from,
      rows: rows.map(([path, { messages, busy, running, top }]) => ({ path, messages, busy, running, top })),
    };
  }

  close(): void {
    for (const stop of this.#stops) stop();
  }

  /** An actor on another thread counts as busy while it owes this one a reply. */
  #called(call: Call): void {
    const { callee } = call;
    const nearest = callee.actor ?? callee.parentActor;
    if (nearest === undefined || !isThreadProxy(nearest)) return;
    const account = this.#accountOf(callee);
    account.messages++;
    account.calls = (account.calls ?? 0) + 1;
    account.began ??= performance.now();
    call.whenSettled(() => --account.calls! === 0 && account.end(performance.now()));
  }

  #takeRows(now: number): Map<string, Row> {
    const rows = new Map<string, Row>();
    for (const account of this.#accounts.values()) {
      const { target, calls, began } = account;
      const goesOn = began !== undefined && (calls !== undefined || isBusy(target.actor!));
      account.end(goesOn ? now : account.stepped);
      const { path, messages, busy } = account;
      const running = calls === undefined ? account.running : undefined;
      add(rows, path, { messages, busy, running, top: target.name, topTime: busy + account.running });
      if (goesOn) Object.assign(account, { messages: 0, busy: 0, running: 0, began: now });
      else this.#accounts.delete(target);
    }
    return rows;
  }

  #accountOf(target: RefTarget): Account {
    let account = this.#accounts.get(target);
    if (account === undefined) this.#accounts.set(target, (account = new Account(target)));
    return account;
  }
}

function isBusy(actor: Actor): boolean {
  return actor.status === RUNNING && actor.body !== undefined && !(actor.wait instanceof Receive);
}

function add(rows: Map<string, Row>, path: string, row: Row): void {
  const sum = rows.get(path);
  if (sum === undefined) return void rows.set(path, { ...row });
  sum.messages += row.messages;
  sum.busy += row.busy;
  sum.running = sum.running === undefined || row.running === undefined ? undefined : sum.running + row.running;
  if (row.topTime > sum.topTime) Object.assign(sum, { top: row.top, topTime: row.topTime });
}
