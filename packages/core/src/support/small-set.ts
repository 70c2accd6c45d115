/** A set that allocates nothing for its first member. Most actors have at most one link, watcher or waiter. */
export type SmallSet<T extends object> = T | Set<T> | undefined;

export function withMember<T extends object>(set: SmallSet<T>, member: T): SmallSet<T> {
  return set === undefined || set === member ? member : withAnother(set, member);
}

function withAnother<T extends object>(set: T | Set<T>, member: T): Set<T> {
  return (set instanceof Set ? set : new Set([set])).add(member);
}

export function withoutMember<T extends object>(set: SmallSet<T>, member: T): SmallSet<T> {
  if (set === undefined || set === member) return undefined;
  return set instanceof Set && set.delete(member) && set.size === 0 ? undefined : set;
}

export function has<T extends object>(set: SmallSet<T>, member: T): boolean {
  return set === member || (set instanceof Set && set.has(member));
}

export function members<T extends object>(set: SmallSet<T>): Iterable<T> {
  return set instanceof Set ? set : set === undefined ? [] : [set];
}
