// A process may load two copies of Troupe, or of Effection. What one copy makes is of no use to the other.

const BRAND = Symbol.for("troupe.copy");

/** Marks a prototype or a function, so that another copy can tell what it has been given. */
export function brand(object: object): void {
  Object.defineProperty(object, BRAND, { value: brand });
}

/** What to add to the refusal of `value`, if another copy of Troupe made it. */
export function troupeCopyHint(value: unknown): string {
  const mark = read(value, BRAND);
  if (typeof mark !== "function" || mark === brand) return "";
  return ". It comes from a second copy of Troupe; find it with `npm ls troupe`, and install only one";
}

export const EFFECTION_COPY_HINT =
  "comes from a second copy of Effection, of another version than the 4.1 that Troupe uses; find it with " +
  "`npm ls effection`, and install effection@~4.1";

/** Operations of Effection 4.0 ask their scope for a context that later versions do not have. */
export function isFromOtherEffection(error: unknown): boolean {
  return read(error, "name") === "MissingContextError" && read(error, "message") === "@effection/delimiter";
}

/** Any value may be thrown or passed, even one whose getters throw. */
function read(value: unknown, key: PropertyKey): unknown {
  try {
    return Reflect.get(Object(value) as object, key);
  } catch {
    return undefined;
  }
}
