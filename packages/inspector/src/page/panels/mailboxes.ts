import { choices } from "../choices.js";
import { byId, element, fill, List } from "../dom.js";
import type { Summary, View } from "../protocol.js";
import { count } from "../units.js";

type Order = (a: Summary, b: Summary) => number;

const COLUMNS: readonly { readonly title: string; readonly order: Order; readonly firstDirection: 1 | -1 }[] = [
  { title: "Actor", order: (a, b) => a.name.localeCompare(b.name, "en", { numeric: true }), firstDirection: 1 },
  { title: "Status", order: (a, b) => a.status.localeCompare(b.status), firstDirection: 1 },
  { title: "Mail", order: (a, b) => a.mailboxSize - b.mailboxSize, firstDirection: -1 },
  { title: "Restarts", order: (a, b) => a.restarts - b.restarts, firstDirection: -1 },
];

let sorted = COLUMNS[2]!;
let direction = -1;
let actors: readonly Summary[] = [];

const heads = COLUMNS.map((column) => {
  const button = element("button", "", column.title);
  button.onclick = () => {
    direction = column === sorted ? -direction : column.firstDirection;
    sorted = column;
    draw();
  };
  return byId("columns").appendChild(element("th", "", button));
});

const rows = new List<Summary, HTMLElement>(
  byId("mailboxes"),
  ({ key, entityKey }) => {
    const row = element("tr");
    row.tabIndex = 0;
    row.onclick = () => choices.select(key, entityKey);
    row.onkeydown = (event) => void (event.key === "Enter" && row.click());
    return row;
  },
  (row, { key, name, status, mailboxSize, restarts }) => {
    row.className = key === choices.selected ? `${status} selected` : status;
    row.title = name;
    row.style.setProperty(
      "--share",
      `${(100 * mailboxSize) / Math.max(1, ...actors.map((actor) => actor.mailboxSize))}%`,
    );
    fill(row, ...[name, status, count(mailboxSize), count(restarts)].map((text) => element("td", "", text)));
  },
);

function isSought({ name, entityKey }: Summary): boolean {
  return name === choices.filter || entityKey === choices.filter;
}

function draw(): void {
  heads.forEach((head, i) => {
    head.ariaSort = COLUMNS[i] !== sorted ? null : direction > 0 ? "ascending" : "descending";
  });
  rows.show(actors.toSorted((a, b) => Number(isSought(b)) - Number(isSought(a)) || direction * sorted.order(a, b)));
}

export function showMailboxes({ busiest }: View): void {
  actors = busiest;
  byId("no-match").hidden = busiest.length > 0;
  draw();
}

const filter = byId<HTMLInputElement>("filter");
filter.oninput = () => choices.find(filter.value);
