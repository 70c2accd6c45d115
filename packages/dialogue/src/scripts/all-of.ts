import { Deferred, type Pending } from "#core";

/** Ends when all of these have. Undefined if they have already. */
export function allOf(work: readonly (Pending<void> | undefined)[]): Pending<void> | undefined {
  const open = work.filter((part): part is Pending<void> => part?.settled === false);
  if (open.length <= 1) return open[0];
  const all = new Deferred<void>(open[0]!.host, open[0]!.description);
  let remaining = open.length;
  for (const part of open) part.whenSettled(() => --remaining === 0 && all.resolve());
  return all;
}
