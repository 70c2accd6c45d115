import type { Operation } from "effection";
import type { Actor } from "./actor.js";
import { invalid } from "./errors.js";
import { prepareGenerator } from "./generators.js";
import { ActorSelf, type ActorBody } from "./self.js";

/** The operation that runs `body`. None of the body runs here, and whatever goes wrong does so in the first step. */
export function operationOf(actor: Actor, body: ActorBody): Operation<unknown> {
  const self = new ActorSelf(actor);
  if (!prepareGenerator(body)) return callLater(body, self);
  try {
    // Called directly, because a wrapping generator would cost memory and time at every step.
    return body(self);
  } catch (error) {
    return callLater(() => {
      throw error;
    }, self);
  }
}

function* callLater(body: ActorBody, self: ActorSelf): Operation<unknown> {
  const operation = body(self);
  if (typeof operation?.[Symbol.iterator] === "function") return yield* operation;
  throw invalid("an actor's body", "a generator function (for async code, use an inbox or a behavior)", body);
}
