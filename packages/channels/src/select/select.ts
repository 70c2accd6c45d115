import { checkChoice, checkOptions, checkWaitOptions, invalid, PENDING } from "#core";
import type { Future, WaitOptions } from "troupe";
import type { CLOSED } from "../buffers/source.js";
import { Receiver, type ReceivePort } from "../ports/receive-port.js";
import { Attempt, waitingActor, type Notifier } from "../waits/attempt.js";
import type { SendAttempt } from "../waits/send.js";
import { Case, ReceiveArm, TimerArm, type Arm, type SelectCase } from "./cases.js";

/** The options of `select`: a timeout, a signal, and how to choose among ready cases. */
export interface SelectOptions extends WaitOptions {
  /** Of several ready cases, takes the first listed. False by default: each then has the same chance. */
  readonly priority?: boolean | undefined;
}

type Choice = ReceivePort<unknown> | SelectCase<unknown> | undefined;

type ValueOf<C> = C extends ReceivePort<infer T> ? T | typeof CLOSED : C extends SelectCase<infer T> ? T : never;

type KeyOf<K> = K extends `${infer Index extends number}` ? Index : K;

/** What a select over the cases `C` gives: the key or index of the case that it performed, and that case's value. */
export type Selected<C> = C extends readonly unknown[]
  ? { [K in keyof C]: { readonly key: KeyOf<K>; readonly value: ValueOf<C[K]> } }[number]
  : { [K in keyof C]-?: { readonly key: K extends number ? `${K}` : K; readonly value: ValueOf<C[K]> } }[keyof C];

interface Result {
  readonly key: string | number;
  readonly value: unknown;
}

class Select extends Attempt<Result> implements SendAttempt {
  /** The case whose rendezvous a sender has completed. */
  private promised: number | undefined = undefined;
  private readonly priority: boolean;

  constructor(
    private readonly keys: readonly (string | number)[],
    private readonly arms: readonly Arm[],
    options: SelectOptions | undefined,
  ) {
    super(options, waitingActor());
    this.priority = options?.priority ?? false;
  }

  get description(): string {
    return this.arms.map((arm) => arm.description).join(" or ");
  }

  sent(index: number): void {
    this.succeed({ key: this.keys[index]!, value: true });
  }

  override wake(by?: Notifier, promised?: number): void {
    this.promised ??= promised;
    super.wake(by);
  }

  protected act(): Result | typeof PENDING {
    const { arms, promised } = this;
    this.promised = undefined;
    const kept = promised === undefined ? PENDING : this.perform(promised);
    if (kept !== PENDING) return kept;
    // Shuffled as it goes. A random start alone would favor a case that follows idle ones.
    const order = arms.map((_, index) => index);
    let timer: number | undefined;
    for (let next = 0; next < order.length; next++) {
      const left = order.length - next;
      const pick = this.priority || left === 1 ? next : next + Math.floor(this.host.random() * left);
      const index = order[pick]!;
      order[pick] = order[next]!;
      if (arms[index] instanceof TimerArm) timer = index;
      else {
        const result = this.perform(index);
        if (result !== PENDING) return result;
      }
    }
    return timer === undefined ? PENDING : this.perform(timer);
  }

  protected park(): void {
    // A timer of 0 wakes the select at once, and a woken select must join no queue after that.
    this.arms.forEach((arm, index) => arm instanceof TimerArm || arm.park(this, index));
    this.arms.find((arm) => arm instanceof TimerArm)?.park(this);
  }

  protected override withdraw(): void {
    for (const arm of this.arms) arm.withdraw?.();
    super.withdraw();
  }

  private perform(index: number): Result | typeof PENDING {
    const value = this.arms[index]!.act();
    return value === PENDING ? PENDING : { key: this.keys[index]!, value };
  }
}

function armOf(key: string | number, choice: unknown): Arm {
  if (choice instanceof Case) return choice.arm();
  const source = Receiver.sourceOf(choice);
  if (source !== undefined) return new ReceiveArm(source);
  const expected = "a receive port itself, port.sending(message), mailbox(self), after(ms) or undefined";
  throw invalid(`the case ${key} of a select`, expected, choice);
}

/**
 * Waits until one of the cases is ready, performs just that one, and gives its key and value. A case is a receive port,
 * `port.sending(message)`, `mailbox(self)`, one `after(ms)`, or undefined, which is never ready. A closed channel is
 * ready. Nothing happens until the select is awaited or yielded, and one that times out or is cancelled has done nothing.
 *
 * @example
 * const chosen = await select({ job: jobs, quiet: after(1000) });
 * if (chosen.key === "job" && chosen.value !== CLOSED) console.log(chosen.value);
 */
export function select<const C extends readonly Choice[] | { readonly [K in keyof C]: Choice }>(
  cases: C,
  options?: SelectOptions,
): Future<Selected<C>> {
  if (options !== undefined) {
    checkOptions("the options of select", options, ["timeout", "signal", "priority"]);
    checkWaitOptions("the options of select", { timeout: options.timeout, signal: options.signal });
    checkChoice("priority", options.priority ?? false, [true, false]);
  }
  const keys: (string | number)[] = [];
  const arms: Arm[] = [];
  const choices = Object(cases) as Record<string | number, unknown>;
  for (const key of Array.isArray(cases) ? cases.keys() : Object.keys(choices)) {
    if (choices[key] === undefined) continue;
    keys.push(key);
    arms.push(armOf(key, choices[key]));
  }
  if (arms.length === 0) throw invalid("the cases of a select", "an object or an array with at least one case", cases);
  const timers = keys.filter((_, index) => arms[index] instanceof TimerArm);
  if (timers.length > 1) throw invalid("the after() cases of a select", "one at most", timers);
  return new Select(keys, arms, options) as Future<unknown> as Future<Selected<C>>;
}
