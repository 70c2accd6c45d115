/** A set that allocates nothing for its first member. Most actors have at most one link, watcher or waiter. */
export type Few<T extends object> = T | Set<T> | undefined;

export function plus<T extends object>(few: Few<T>, member: T): Few<T> {
  if (few === undefined || few === member) return member;
  return (few instanceof Set ? few : new Set([few])).add(member);
}

export function minus<T extends object>(few: Few<T>, member: T): Few<T> {
  if (few === undefined || few === member) return undefined;
  return few instanceof Set && few.delete(member) && few.size === 0 ? undefined : few;
}

export function has<T extends object>(few: Few<T>, member: T): boolean {
  return few === member || (few instanceof Set && few.has(member));
}

export function members<T extends object>(few: Few<T>): Iterable<T> {
  return few instanceof Set ? few : few === undefined ? [] : [few];
}
