import type { RefTarget } from "#core";

/**
 * A target's path, with "*" for each part that no spec declares: an entity's key, the id of an added child, and
 * whatever lies below the top of a path on another thread or node. The top's own name ends at a word with a digit.
 */
export function patternOf(target: RefTarget): string {
  const { name } = target;
  const parent = target.parentActor;
  if (parent === undefined || !name.startsWith(`${parent.name}/`)) {
    const [top = "", below] = name.split("/", 2);
    return top.replace(/[^-_:. ]*\d.*/s, "*") + (below === undefined ? "" : "/*");
  }
  const declared = parent.cold?.hooks?.entries?.some(({ address }) => address.name === name);
  return `${patternOf(parent)}/${declared ? name.slice(parent.name.length + 1) : "*"}`;
}
