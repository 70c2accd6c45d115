import fc from "fast-check";
import type { AnyRef, Exit, RefOf, Watch } from "troupe";
import { genServer, supervisor, type Context, type Reply } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

interface State {
  readonly fixed: boolean;
  /** The first one has the lock. */
  line: { readonly owner: AnyRef; readonly turn: Reply<void>; readonly watch: Watch | undefined }[];
}

function leave({ state, self }: Context<State>, owner: AnyRef | undefined): void {
  const watch = state.line.find((claim) => claim.owner === owner)?.watch;
  if (watch !== undefined) self.unwatch(watch);
  state.line = state.line.filter((claim) => claim.owner !== owner);
  state.line[0]?.turn.resolve();
}

const Lock = genServer({
  init: (fixed: boolean): State => ({ fixed, line: [] }),
  calls: {
    acquire({ state, self, defer }, owner: AnyRef) {
      const turn = defer();
      state.line.push({ owner, turn, watch: state.fixed ? self.watch(owner) : undefined });
      state.line[0]?.turn.resolve();
      return turn;
    },
  },
  casts: { release: leave },
  info: (context, { from }: Exit) => leave(context, from),
});

const Writer = genServer({
  init: (lock: RefOf<typeof Lock>) => lock,
  calls: {
    *write({ state: lock, self }) {
      yield* lock.with({ timeout: Infinity }).call("acquire", self.ref);
      yield* self.sleep(10);
      lock.cast("release", self.ref);
    },
  },
});

export const leakedLock: Planted = {
  bug: "a lock stays with a holder that has died",
  check: "eventually",
  asyncHandlers: false,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.constantFrom("a" as const, "b" as const)),
      async run({ system, eventually }, writers) {
        const tree = supervisor({ name: "files", strategy: "rest-for-one", children: { lock: Lock(fixed) } });
        const { children } = await system.start(tree.and(({ lock }) => ({ a: Writer(lock), b: Writer(lock) })));
        eventually("a write goes through", () => children.a.call("write"));
        await Promise.allSettled(writers.map((writer) => children[writer].call("write")));
      },
    }),
};
