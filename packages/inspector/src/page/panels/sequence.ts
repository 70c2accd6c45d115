import { choices } from "../choices.js";
import { byId, element, fill, List } from "../dom.js";
import type { Sequence, Step, View } from "../protocol.js";

/** Further actors share one lane. */
const MAX_LANES = 5;

const clock = new Intl.DateTimeFormat("en-GB", {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
});

interface Row extends Step {
  readonly key: string;
  readonly start: number;
  readonly end: number;
  /** The actor at the other end, if its lane does not name it. */
  readonly other: string | undefined;
}

const rows = new List<Row, HTMLElement>(
  byId("steps"),
  () => element("div"),
  (row, { kind, from, label, contents, time, start, end, other }) => {
    const shape = from === undefined || start === end ? "remark" : start < end ? "arrow right" : "arrow left";
    const self = from !== undefined && start === end && "to itself: ";
    const text = element("span", "", self, label, element("small", "", contents, other !== undefined && ` ${other}`));
    const drawn = element("div", `${shape} ${kind}`, text);
    drawn.title = text.textContent;
    row.className = "step";
    row.style.setProperty("--from", String(Math.min(start, end)));
    row.style.setProperty("--span", String(Math.abs(end - start)));
    fill(row, element("time", "", clock.format(time)), element("div", "track", drawn));
  },
);

/** Those who call the actor are on its left, and those that it calls on its right. */
function lanesOf({ name, steps }: Sequence): { lanes: (string | undefined)[]; laneOf: (actor: string) => number } {
  const calls = new Map<string, boolean>();
  for (const { from, to, kind } of steps) {
    const peer = from === name ? to : from;
    const isReply = kind === "reply" || kind === "failure";
    if (peer !== undefined && peer !== name && !calls.has(peer)) calls.set(peer, (to === name) !== isReply);
  }
  const crowded = calls.size >= MAX_LANES;
  const [callers = [], callees = []] = [true, false].map((side) =>
    [...calls.keys()].filter((peer) => calls.get(peer) === side).sort(),
  );
  const limit = (side: string[]): (string | undefined)[] => (crowded && side.length > 2 ? [undefined] : side);
  const lanes = [...limit(callers), name, ...limit(callees)];
  return {
    lanes,
    laneOf: (actor) => (lanes.includes(actor) ? lanes.indexOf(actor) : calls.get(actor) ? 0 : lanes.length - 1),
  };
}

export function showSequence({ sequence }: View): void {
  const pane = byId("trace");
  if (pane.hidden) return;
  const following = pane.scrollHeight - pane.scrollTop - pane.clientHeight < 40;
  const { lanes, laneOf } = lanesOf(sequence ?? { name: "", elsewhere: false, steps: [] });
  byId("diagram").hidden = sequence === undefined;
  byId("diagram").style.setProperty("--lanes", String(lanes.length));
  const heads = lanes.map((lane, i) => {
    const title = lane === undefined ? (i === 0 ? "its callers" : "those that it calls") : lane || "outside any actor";
    return element(
      "div",
      lane === sequence?.name ? "traced" : "",
      Object.assign(element("span", "name", title), { title }),
    );
  });
  fill(byId("lanes"), ...heads);
  rows.show(
    (sequence?.steps ?? []).map((step) => {
      const other = [step.from, step.to].find((actor) => actor !== undefined && !lanes.includes(actor));
      return { ...step, key: String(step.id), start: laneOf(step.from ?? step.to), end: laneOf(step.to), other };
    }),
  );
  fill(byId("trace-hint"), hintFor(sequence));
  if (following) pane.scrollTop = pane.scrollHeight;
}

function hintFor(sequence: Sequence | undefined): string | false {
  if (sequence === undefined)
    return choices.selected === "" ? "Select an actor to trace its messages." : "That actor is gone.";
  if (sequence.elsewhere) return "This actor is on a worker. Only the calls to it from this thread are shown.";
  return sequence.steps.length === 0 && "Waiting for its next message.";
}
