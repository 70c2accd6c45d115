type Kind = "message" | "state";

/** How `redact` is called. */
export type RedactCall = (value: unknown, kind: Kind | "error", actor: string) => unknown;

/**
 * Replaces a message, a state or an error of the actor with this name, before it is logged or shown. The result is still
 * masked and cut to size. For an error, return another error, a string to replace its message and fields, an object to
 * replace its fields, or undefined to leave it. Any other value that was thrown has the kind "error" too. The compiler
 * shows that kind to a function that declares all three parameters.
 */
export type Redact = ((value: unknown, kind: Kind) => unknown) | TypesThreeParameters | AcceptsThreeParameters;

// A released function of two parameters may look `kind` up in a table, so it must go on inferring two kinds. The compiler
// infers from the overloads that have enough parameters, and from none if they differ in their type parameters.
interface TypesThreeParameters {
  (value: unknown, kind: Kind | "error", actor: string): unknown;
  <T>(value: T, kind: Kind): unknown;
  (value: unknown, kind: Kind): unknown;
}

// As methods, whose parameters are compared both ways.
type AcceptsThreeParameters = {
  redact(value: unknown, kind: Kind, actor?: string): unknown;
  redact<T>(value: T, kind: Kind, actor?: string): unknown;
}["redact"];
