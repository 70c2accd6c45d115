import type { Effect, Operation } from "effection";
import type { Actor } from "./actor.js";
import { invalid } from "../support/errors.js";
import { generatorOf, isGenerator, prepareGenerator, type Body } from "./generators.js";
import { ActorSelf, type ActorBody } from "./self.js";

/** The operation that runs `body`. None of the body runs here, and whatever goes wrong does so in the first step. */
export function operationOf(actor: Actor, body: ActorBody): Operation<unknown> {
  return new Launch(actor, body);
}

class Launch implements Operation<unknown> {
  constructor(
    private readonly actor: Actor,
    private readonly body: ActorBody,
  ) {}

  [Symbol.iterator](): Iterator<Effect<unknown>, unknown, unknown> {
    return launch(this.actor, this.body);
  }
}

/** Calls `body`, and gives the generator to step. */
export function launch(actor: Actor, body: ActorBody): Body {
  prepareGenerator(body);
  const operation = body(new ActorSelf(actor));
  // The actor steps this directly, because a wrapping generator would cost memory and time at every step.
  if (isGenerator(operation)) return operation as Body;
  if (typeof operation?.[Symbol.iterator] === "function") return generatorOf(operation);
  throw invalid("an actor's body", "a generator function (for async code, use an inbox or a behavior)", body);
}
