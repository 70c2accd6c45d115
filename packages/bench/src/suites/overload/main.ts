// `npm run bench -- overload [SECONDS]`. Offers a server twice what it can do, and then a fifth of it.
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem, type MailboxOptions } from "troupe";
import { genServer } from "troupe/behaviors";
import { printTable, rate } from "../../measure.js";

const SECONDS = Number(process.argv[2] ?? 30);
if (!(SECONDS > 0)) throw new Error(`The seconds of overload must be a positive number, but got ${process.argv[2]}`);
const SERVICE_MS = 10;
const TIMEOUT_MS = 1000;
const RECOVERY_SECONDS = 10;
/** A call that is answered within this long has met no queue to speak of. */
const NORMAL_MS = 10 * SERVICE_MS;

// The handler waits, as for a database. So the servers can be measured side by side, and take no time from the callers.
const Lookup = genServer({ calls: { find: () => sleep(SERVICE_MS) } });
const system = createSystem({ logger: pino({ level: "silent" }) });

interface Outcome {
  readonly sent: number;
  readonly ended: number;
  /** "answered", or the error's code. */
  readonly result: string;
}

/** Makes calls on a fixed schedule, whether or not the earlier ones have been answered. */
async function offer(perSecond: number, seconds: number, call: () => PromiseLike<unknown>) {
  const began = performance.now();
  const outcomes: Promise<Outcome>[] = [];
  for (let count = 0; count < perSecond * seconds; count++) {
    const wait = began + (1000 * count) / perSecond - performance.now();
    if (wait > 0) await sleep(wait);
    const sent = performance.now();
    const end = (result: string): Outcome => ({ sent, ended: performance.now(), result });
    outcomes.push(
      Promise.resolve(call()).then(
        () => end("answered"),
        (error: { code: string }) => end(error.code),
      ),
    );
  }
  return outcomes;
}

async function measure(capacity: number, mailbox: Partial<MailboxOptions> | undefined): Promise<string[]> {
  const server = await system.start(Lookup().with({ mailbox }));
  const call = () => server.with({ timeout: TIMEOUT_MS }).call("find");
  const overload = await offer(2 * capacity, SECONDS, call);
  const loadEnded = performance.now();
  const light = await Promise.all(await offer(capacity / 5, RECOVERY_SECONDS, call));
  const heavy = await Promise.all(overload);
  server.kill();

  const inTime = heavy.filter(({ result, ended }) => result === "answered" && ended <= loadEnded).length;
  const count = (code: string): string => String(heavy.filter(({ result }) => result === code).length);
  const lastSlow = light.findLastIndex(({ result, sent, ended }) => result !== "answered" || ended - sent > NORMAL_MS);
  const normal = light[lastSlow + 1];
  return [
    mailbox === undefined ? "default" : JSON.stringify(mailbox),
    `${((100 * inTime) / (capacity * SECONDS)).toFixed(0)}%`,
    count("timeout"),
    count("full"),
    normal === undefined ? `not within ${RECOVERY_SECONDS} s` : `${Math.round(normal.sent - loadEnded)} ms`,
  ];
}

const idle = await system.start(Lookup());
const capacity = await rate(200, () => Promise.all(Array.from({ length: 200 }, () => idle.call("find"))));
// A full mailbox takes half a timeout to handle.
const size = Math.floor((capacity * TIMEOUT_MS) / 2000);
const mailboxes: (Partial<MailboxOptions> | undefined)[] = [undefined, { expired: "drop" }, { size, expired: "drop" }];
console.log(
  `Capacity: ${Math.round(capacity)} calls a second. Twice that for ${SECONDS} s, with a timeout of ${TIMEOUT_MS} ms.\n`,
);
printTable([
  ["Mailbox", "Answered in time, of capacity", "Timed out", "Refused at once", "Back to normal after"],
  ...(await Promise.all(mailboxes.map((mailbox) => measure(capacity, mailbox)))),
]);
await system.shutdown();
