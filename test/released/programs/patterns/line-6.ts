import { P } from "ts-pattern";
import { createSystem, type Self } from "troupe";
import { receiveMatch } from "troupe/behaviors";

type Message = "abc" | ["why?", string] | { amount: number };

const system = createSystem();
const actor = system.spawn(function* (self: Self<Message>) {
  return yield* receiveMatch(self)
    .with("abc", () => "yes!")
    .with(["why?", P.string], ([, answer]) => answer)
    .with({ amount: P.number.gt(100) }, ({ amount }) => `${amount} is a lot`)
    .after(1000, () => "nothing came");
});
actor.send({ amount: 1 }); // No clause matches, so it stays in the mailbox.
actor.send(["why?", "because!"]);
console.log(await actor.join());
