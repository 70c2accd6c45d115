/**
 * Gives a class the methods of `parent`, but not its constructor. Where V8 inlines a `super()` into a `try` or an async
 * function, it makes the object by generic code, which costs a twentieth of a whole call. The class sets every field
 * itself, and an interface of its name tells the compiler what it inherits.
 */
export function inherit(child: { prototype: object }, parent: { prototype: object }): void {
  Object.setPrototypeOf(child.prototype, parent.prototype);
}
