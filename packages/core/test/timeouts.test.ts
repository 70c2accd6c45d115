import { IDLE, Timers } from "#core";

function createTimers() {
  const clock = { time: 0, now: () => clock.time, timersChanged() {} };
  const timers = new Timers(clock);
  const fired = [];
  const start = (name, ms) => {
    const timer = { due: 0, order: 0, slot: IDLE, expire: () => fired.push([name, clock.time]) };
    timers.timeout(timer, ms);
    return timer;
  };
  /** Ends a time slice of `ms`, and begins the next, as a busy host does. */
  const slice = (ms) => {
    clock.time += ms;
    timers.sliceEnded();
    while (timers.fire(clock.time));
  };
  return { clock, timers, fired, start, slice };
}

test("on a busy host, a timeout counts from the end of its own time slice", () => {
  const { timers, fired, start, slice } = createTimers();
  const first = start("first", 100);
  expect(timers.timeLeft(first)).toBe(100);
  slice(1);
  start("second", 100);
  slice(60);
  expect(timers.timeLeft(first)).toBe(40);
  for (let i = 0; i < 200; i++) slice(1);
  expect(fired).toEqual([
    ["first", 101],
    ["second", 161],
  ]);
});

test("a slice's end gives a time before which nothing is due, and Infinity once nothing runs", () => {
  const { timers, fired, start, slice } = createTimers();
  const first = start("first", 100);
  slice(1);
  timers.cancel(first);
  slice(59);
  const second = start("second", 100);
  expect(timers.sliceEnded()).toBe(101);
  slice(41);
  expect([fired, timers.sliceEnded()]).toEqual([[], 160]);
  timers.cancel(second);
  const third = start("third", 5);
  timers.cancel(third);
  expect(timers.sliceEnded()).toBe(Infinity);
});

test("a timeout that a slow timer begins is not early", () => {
  const { clock, timers, fired, start, slice } = createTimers();
  timers.after(60, () => {
    clock.time += 30;
    start("short", 40);
  });
  start("long", 5000);
  slice(1);
  for (clock.time = 60; timers.fire(60););
  for (let i = 0; i < 50; i++) slice(1);
  expect(fired).toEqual([["short", 130]]);
});

test("timeouts that are due together fire in the order begun, whichever were cancelled between", () => {
  const { timers, fired, start, slice } = createTimers();
  const cancelled = [start("a", 0), start("b", 0)];
  start("c", 0);
  for (const timer of cancelled) timers.cancel(timer);
  for (const name of ["d", "e", "f"]) start(name, 0);
  expect(timers.size).toBe(4);
  slice(1);
  expect(fired.map(([name]) => name)).toEqual(["c", "d", "e", "f"]);
  expect(timers.next()).toBe(Infinity);
});
