import { TroupeError } from "troupe";
import { exactly, type Finding } from "./check.js";

/** Accounts for every message and call of a load, in memory that does not grow with their number. */
export class Ledger {
  messages = 0;
  calls = 0;
  private readonly unaccounted = new Set<number>();
  private accountedTwice = 0;
  private unsettled = 0;
  private misanswered = 0;

  /** The id of a message that is about to be sent. */
  issue(): number {
    this.unaccounted.add(++this.messages);
    return this.messages;
  }

  /** The message was handled, or reported as a dead letter. */
  account(id: number): void {
    if (!this.unaccounted.delete(id)) this.accountedTwice++;
  }

  /** Waits for a call, which must give `expected`, or pass it if it is a test, or else fail with one of `codes`. */
  async follow<T>(
    call: PromiseLike<T>,
    expected: number | ((reply: T) => boolean),
    codes: readonly string[],
  ): Promise<void> {
    this.calls++;
    this.unsettled++;
    try {
      const reply = await call;
      if (typeof expected === "number" ? reply !== expected : !expected(reply)) this.misanswer(reply);
    } catch (error) {
      if (!(error instanceof TroupeError && codes.includes(error.code))) this.misanswer(error);
    }
    this.unsettled--;
  }

  findings(): Finding[] {
    return [
      exactly(`of ${this.calls} calls, those that never settled`, this.unsettled, 0),
      exactly("calls with a wrong reply, or an error that their fate does not explain", this.misanswered, 0),
      exactly(`of ${this.messages} messages, those neither handled nor reported`, this.unaccounted.size, 0),
      exactly("messages handled or reported twice", this.accountedTwice, 0),
    ];
  }

  private misanswer(outcome: unknown): void {
    if (this.misanswered++ === 0) console.error("The first wrong outcome of a call:", outcome);
  }
}
