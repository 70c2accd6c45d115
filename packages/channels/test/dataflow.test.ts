import { run } from "effection";
import { TIMEOUT } from "troupe";
import { createVal, createVar } from "troupe/channels";
import { survivors } from "../../core/test/support.js";
import { failure, virtual, waiter, withCode } from "./support.js";

function varOf(value) {
  const variable = createVar();
  variable.set(value);
  return variable;
}

describe("a Val", () => {
  virtual("gives its value to actors, tasks and async code that wait for it", async (system) => {
    const val = createVal();
    const waits = [waiter(system, () => val.get()).join(), run(() => val.get()), val.get().then()];
    expect(await failure(val.get({ timeout: 5 }))).toEqual(withCode("timeout"));
    expect(val.tryGet()).toBe(TIMEOUT);
    val.set(null);
    expect(await Promise.all(waits)).toEqual([null, null, null]);
  });

  test("is set or failed only once", async () => {
    const val = createVal({ name: "port" });
    val.fail("in use");
    expect(() => val.set(80)).toThrow(withCode("duplicate", /port is set already/));
    expect(await failure(createVar((read) => read(val)).get())).toBe("in use");
  });

  test("that is computed keeps the first result, though nobody was asking", () => {
    const input = createVar();
    const first = createVal((read) => read(input));
    input.set(1);
    input.set(2);
    expect(first.tryGet()).toBe(1);
    expect(() => first.set(3)).toThrow(withCode("invalid-argument", /computed/));
  });

  test("can be computed by async code, which reads its inputs first", async () => {
    const input = createVal();
    const doubled = createVal(async (read) => 2 * (await Promise.resolve(read(input))));
    const late = createVal(async (read) => (await 0) + read(input));
    const next = createVar((read) => read(doubled) + 1)
      .get()
      .then();
    input.set(4);
    expect([await next, await failure(late.get())]).toEqual([9, withCode("invalid-argument", /before any await/)]);
  });
});

describe("a computed Var", () => {
  test("never sees a mix of old and new inputs, and runs once for each change", async () => {
    const n = varOf(1);
    const [plus, minus] = [createVar((read) => read(n)), createVar((read) => -read(n))];
    const sums = [];
    const sum = createVar((read) => sums[sums.push(read(plus) + read(minus)) - 1]);
    const waiting = sum.changed().then();
    for (const value of [2, 3, 3]) n.set(value);
    expect(sums).toEqual([0, 0, 0]);
    n.fail("gone");
    expect(await failure(waiting)).toBe("gone");
  });

  test("follows only what it last read", async () => {
    const [useLeft, left, right] = [varOf(true), varOf("left"), createVar()];
    let runs = 0;
    const chosen = createVar((read) => (runs++, read(useLeft) ? read(left) : read(right)));
    const next = chosen.changed().then();
    right.fail("unread");
    expect([chosen.tryGet(), runs]).toEqual(["left", 1]);
    right.set("right");
    useLeft.set(false);
    expect(await next).toBe("right");
  });

  test("waits for an input even if its formula catches everything", () => {
    const input = createVar();
    const safe = createVar((read) => {
      try {
        return read(input);
      } catch {
        return "fallback";
      }
    });
    expect(safe.tryGet()).toBe(TIMEOUT);
    input.fail("broken");
    expect(safe.tryGet()).toBe("fallback");
  });

  test("names a cycle, and recovers when that is broken", async () => {
    const circular = varOf(true);
    const a = createVar((read) => (read(circular) ? read(b) : 1), { name: "a" });
    const b = createVar((read) => read(a) + 1, { name: "b" });
    expect(await failure(a.get())).toEqual(withCode("cycle", /a → b → a/));
    expect(await failure(b.get())).toEqual(withCode("cycle"));
    circular.set(false);
    expect([b.tryGet(), a.tryGet()]).toEqual([2, 1]);
  });

  test("takes linear time over a ladder of diamonds", () => {
    const bottom = varOf(1);
    let top = bottom;
    for (let i = 0; i < 100; i++) {
      const below = top;
      top = createVar((read) => read(below) + read(below));
    }
    bottom.set(2);
    expect(top.tryGet()).toBe(2 ** 101);
  });

  test("is freed while its input lives", async () => {
    const input = varOf(1);
    const trace = await (async () => {
      const formula = (read) => read(input);
      const next = createVar(formula).changed().then();
      input.set(2);
      await next;
      return new WeakRef(formula);
    })();
    expect([await survivors([trace]), input.tryGet()]).toEqual([[], 2]);
  });

  test.each([
    [() => createVar(5), /give a value with set/],
    [() => createVar({ value: 5 }), /unknown key "value"/],
    [() => createVar(async () => 1).tryGet(), /only a Val can be async/],
    [() => createVar((read) => read(5)).tryGet(), /must be a Val or a Var/],
  ])("refuses bad input: %s", (call, message) => expect(call).toThrow(withCode("invalid-argument", message)));
});
