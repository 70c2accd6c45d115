import type { AnyRef, Exit, RefOf, Watch } from "troupe";
import { genServer, type Context, type Reply } from "troupe/behaviors";

export type Outcome = { readonly digest: string } | { readonly error: string };

interface Job {
  readonly file: string;
  readonly client: Reply<Outcome>;
}

/** A worker that waits for a job, or has one. */
interface Hand {
  readonly watch: Watch;
  request?: Reply<string>;
  job?: Job;
}

interface State {
  readonly jobs: Job[];
  readonly hands: Map<AnyRef, Hand>;
}

/** Lends each job to one worker, and takes it back if that worker dies before it has finished. */
export const Queue = genServer({
  init: (): State => ({ jobs: [], hands: new Map() }),
  calls: {
    /** Answers when some worker has finished the job. */
    submit({ state, defer }, file: string) {
      const client = defer<Outcome>();
      state.jobs.push({ file, client });
      dispatch(state);
      return client;
    },
    /** Answers when there is a job for `worker`. */
    take({ state, self, defer }, worker: AnyRef) {
      const request = defer<string>();
      state.hands.set(worker, { watch: self.watch(worker), request });
      dispatch(state);
      return request;
    },
  },
  casts: {
    finish: (context, worker: AnyRef, outcome: Outcome) => void release(context, worker)?.client.resolve(outcome),
  },
  info(context, { from }: Exit) {
    const job = from && release(context, from);
    if (job !== undefined) context.state.jobs.unshift(job);
    dispatch(context.state);
  },
});

export type QueueRef = RefOf<typeof Queue>;

function dispatch({ jobs, hands }: State): void {
  for (const hand of hands.values()) {
    if (hand.request === undefined) continue;
    while (jobs[0]?.client.settled) jobs.shift(); // Its client has left.
    hand.job = jobs.shift();
    if (hand.job === undefined) return;
    hand.request.resolve(hand.job.file);
    hand.request = undefined;
  }
}

/** Forgets a worker, and gives the job that it had. */
function release({ state, self }: Context<State>, worker: AnyRef): Job | undefined {
  const hand = state.hands.get(worker);
  if (hand !== undefined) self.unwatch(hand.watch);
  state.hands.delete(worker);
  return hand?.job;
}
