import { describeFailure, reasonFrom, show } from "#core";

const MAX_CAUSE = 300;

/**
 * As `describeFailure`, with the innermost cause in the reason, since a wrapper such as "fetch failed" tells nothing.
 * The first error of an AggregateError stands for its cause.
 */
export const describeWithCause: typeof describeFailure = (failure, child) => {
  const described = describeFailure(failure, child);
  if (!("error" in failure)) return described;
  let { error } = failure;
  for (let inner; (inner = error.related.cause ?? error.errors?.[0]) !== undefined;) error = inner;
  if (error === failure.error || described.reason.includes(error.message)) return described;
  return { ...described, reason: `${described.reason} (${show(reasonFrom({ error })).slice(0, MAX_CAUSE)})` };
};
