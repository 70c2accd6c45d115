import { PENDING, Wait, type Actor, type Body } from "#core";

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
  let body = actor.body;
  const resume = (step: (body: Body) => ReturnType<Body["next"]> | undefined): ReturnType<Body["next"]> => {
    const next = body && step(body);
    if (next !== undefined && !next.done) return next;
    body = undefined;
    return HANG;
  };
  actor.body = {
    next: (value) => resume((inner) => inner.next(value)),
    throw: (error) => resume((inner) => inner.throw?.(error)),
    return: () => resume((inner) => inner.return?.()),
  };
}
