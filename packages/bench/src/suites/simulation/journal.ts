import { genServer, supervisor } from "troupe/behaviors";
import { simulate, type SimulateOptions, type SimulationResult } from "troupe/testing";

/** A journal of `length` entries, which three recoveries at the entries `fatal` damage. Without those it is the twin. */
export function journal(
  length: number,
  fatal: readonly number[] | undefined,
  search: Pick<SimulateOptions, "seed" | "runs" | "exhaustive">,
): Promise<SimulationResult> {
  return simulate({
    ...search,
    faults: { kinds: ["crash-after"], max: 3 },
    async run({ system, always }) {
      const disk = { count: 0, starts: [] as number[] };
      const Journal = genServer({
        init: () => void disk.starts.push(disk.count),
        calls: { append: () => void disk.count++ },
      });
      const { children } = await system.start(supervisor({ children: { journal: Journal() } }));
      always("the journal can be read", () => disk.starts.slice(1).join() !== fatal?.join());
      for (let i = 0; i < length; i++) await children.journal.call("append").catch(() => {});
    },
  });
}
