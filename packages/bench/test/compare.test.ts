import { compare } from "../src/suites/actors/compare.js";

/** A contender that answers its samples with these costs in turn, and then with `rest`. */
function contender(costs, rest = "unsupported") {
  const program = `const costs = ${JSON.stringify(costs)};
    require("node:readline").createInterface(process.stdin)
      .on("line", (size) => console.log(costs.length > 0 ? costs.shift() + " " + size : ${JSON.stringify(rest)}));`;
  return [process.execPath, "-e", program];
}

const WARM_UP = 400;

test("a ratio is the median over neighbouring samples, and not the ratio of the medians", async () => {
  // The machine slows to half between the two samples of the third pair.
  const commands = new Map([
    ["troupe", contender([WARM_UP, 10, 10, 10, 20, 20])],
    ["erlang", contender([WARM_UP, 30, 30, 60, 60, 60])],
  ]);
  const scores = await compare("counting", commands, 2);
  expect(scores.get("troupe").figures).toEqual([1e8, 1e8]);
  expect(scores.get("erlang").ratios).toEqual([expect.closeTo(3), expect.closeTo(3)]);
});

test("a contender that is absent, lacks the feature or fails costs the others nothing", async () => {
  const logged = [];
  const { error } = console;
  console.error = (text) => logged.push(text);
  const commands = new Map([
    ["troupe", contender([WARM_UP, 10], "1 0")],
    ["erlang", contender([WARM_UP, 20, 20, 20, 20, 20])],
    ["nact", contender([])],
    ["xstate", undefined],
  ]);
  const scores = await compare("counting", commands, 1).finally(() => (console.error = error));
  expect([...scores.values()]).toEqual(["failed", { figures: [5e7], ratios: [2] }, "n/a", "absent"]);
  expect(logged).toEqual(["counting failed in troupe: it computed 0, and the right result is 1000000"]);
});
