import { generatorOf, PENDING, resume, RETURN, THROW, NEXT, Wait, type Actor, type Mode } from "#core";

class Hang extends Wait<never> {
  get description(): string {
    return "a cleanup that hangs";
  }

  poll(): typeof PENDING {
    return PENDING;
  }

  cancel(): void {}
}

const HANG = { done: false, value: new Hang() } as const;

/** Lets the cleanup of a dying actor run, and then never end. So whatever leaks is the fault of the user's code. */
export function hangCleanup(actor: Actor): void {
  const inner = actor.body;
  let open = false;
  const by = (mode: Mode) => (value?: unknown) => {
    const next = open && inner !== undefined ? resume(inner, mode, value) : undefined;
    open = next !== undefined && !next.done;
    return open ? next! : HANG;
  };
  const body = generatorOf({ [Symbol.iterator]: () => ({ next: by(NEXT), throw: by(THROW), return: by(RETURN) }) });
  // A generator that has not begun would not pass a return on.
  body.next();
  actor.replaceBody(body);
  open = true;
}

/** Takes the body of a dying actor away, so that not even its `finally` blocks run. */
export function skipCleanup(actor: Actor): void {
  const end = () => ({ done: true, value: undefined }) as const;
  const body = generatorOf({ [Symbol.iterator]: () => ({ next: end, throw: end, return: end }) });
  actor.replaceBody(body);
}
