import { median, medians } from "../src/measure.js";

test("a median is the middle value, or the mean of the middle two", () => {
  expect([median([100, 2, 30]), median([100, 2, 30, 4])]).toEqual([30, 17]);
});

test("contenders take turns, and the first round is not counted", async () => {
  const turns = [];
  const contender = (name, samples) => async () => (turns.push(name), samples.shift());
  const result = await medians({ a: contender("a", [900, 1, 3]), b: contender("b", [0, 10, 30]) }, 2);
  expect([result, turns.join("")]).toEqual([{ a: 2, b: 20 }, "ababab"]);
});
