import { AsyncResource } from "node:async_hooks";
import { TroupeError, type IoOptions } from "troupe";
import { showValue } from "../report/show.js";
import type { Trace } from "../report/trace.js";
import { PAUSES } from "../search/decisions.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Injector } from "./injector.js";

const REQUEST_LOST = 1;
const REPLY_LOST = 2;
const LOSSES = [REQUEST_LOST, REPLY_LOST];

/**
 * `io` under a search. The request travels, the effect runs, and the reply travels back. Either way can be slow or
 * fail. The effect runs outside the caller, so that it happens even if the caller has stalled or died meanwhile.
 */
export class SimulatedIo {
  constructor(
    private readonly host: VirtualHost,
    private readonly injector: Injector,
    private readonly trace: Trace | undefined,
  ) {}

  perform(name: string, effect: (() => unknown) | undefined, options: IoOptions): Promise<unknown> {
    const { host, injector, trace } = this;
    const { latency = 1, fail = true } = options;
    const caller = host.author ?? host.current;
    if (caller.halted) return new Promise(() => {});
    const trip = {};
    trace?.waiting(caller, trip);
    const [loss, pass] = fail
      ? injector.point("fault-point", name, effect === undefined ? [REQUEST_LOST] : LOSSES)
      : [];
    const delayOf = (leg: string): number => {
      const [ms] = injector.point("vary", `${name} ${leg}`, PAUSES, latency);
      if (ms > 0) trace?.schedule(caller.name, `waits ${ms} ms longer for the ${leg} of ${name}`, trip);
      return ms;
    };
    const context = new AsyncResource("TroupeIo");
    return new Promise((resolve, reject) => {
      const reply = (failed: boolean, outcome: unknown): void => {
        const arrive = (): void => {
          const gist = `gets ${failed ? "an error" : "the reply"} from ${name}`;
          trace?.io(caller.name, gist, outcome === undefined ? undefined : showValue(outcome), trip);
          if (failed) reject(outcome as Error);
          else resolve(outcome);
        };
        const ms = effect === undefined ? 0 : delayOf("reply");
        if (ms === 0) host.post(caller, arrive);
        else host.timers.after(ms, () => host.post(caller, arrive));
      };
      const lose = (when: string): void => {
        trace?.fault(caller.name, `has ${name} fail${when} (pass ${pass})`, trip);
        reply(true, new TroupeError("injected", `injected failure of ${name}${when}`));
      };
      const finish = (failed: boolean) => (outcome: unknown) =>
        loss === REPLY_LOST ? lose(" after it took effect") : reply(failed, outcome);
      const serve = (): void => {
        if (loss === REQUEST_LOST) return lose(effect === undefined ? "" : " before it took effect");
        if (effect === undefined) return reply(false, undefined);
        trace?.io(caller.name, `has ${name} take effect`, undefined, trip);
        new Promise((done) => done(context.runInAsyncScope(effect))).then(finish(false), finish(true));
      };
      host.timers.after(latency + delayOf("request"), () => host.post(host.kernel, serve));
    });
  }
}
