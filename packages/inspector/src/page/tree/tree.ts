import { choices } from "../choices.js";
import { badge, byId, element, fill, List, svg } from "../dom.js";
import type { Branch, TreeNode, View } from "../protocol.js";
import { compact, count } from "../units.js";
import { GAP, layOut, type Box, type Rectangle } from "./layout.js";
import { room, setContentSize } from "./zoom.js";

/** How long a crash keeps its node red. */
const HURT_MS = 5000;
/** How many children an opened node shows at first. */
const OPENED = 24;

let revealed = "";
let shown: Branch | undefined;
/** The keys of the parents whose children are failing now. A stray death, or an old one, gets only a pale badge. */
let failing = new Set<string>();

const nodes = new List<Box, HTMLElement>(
  byId("nodes"),
  () => element("div", "", element("button", "pick"), element("button", "fold")),
  (drawn, box) => {
    const [pick, fold] = drawn.querySelectorAll("button");
    Object.assign(drawn.style, { left: `${box.x}px`, top: `${box.y}px`, width: `${box.width}px` });
    if (box.node === undefined) drawMore(drawn, pick!, box.parent);
    else drawNode(drawn, pick!, box.node, box.parent);
    drawFold(fold!, box.node);
  },
);

function drawMore(drawn: HTMLElement, pick: HTMLElement, parent: Box["parent"]): void {
  drawn.className = "node more";
  fill(pick, `${count(parent.hidden)} more`);
  pick.onclick = () => choices.show(parent.key, parent.children.length * 2 + OPENED);
}

function drawNode(drawn: HTMLElement, pick: HTMLElement, node: TreeNode, parent: Branch | TreeNode): void {
  const { key, id, role, status, thread, pid, restarts, mailboxSize, crashAge = Infinity } = node;
  const sameProcess = pid === ("pid" in parent ? parent.pid : undefined);
  drawn.className = `node ${role} ${status}`;
  drawn.classList.toggle("down", node.down);
  drawn.classList.toggle("dying", failing.has(key));
  drawn.classList.toggle("hurt", crashAge < HURT_MS);
  drawn.classList.toggle("selected", key === choices.selected);
  pick.title = `${node.name}: ${status}`;
  pick.onclick = () => choices.select(key, node.entityKey);
  fill(
    pick,
    element("i", "dot"),
    element("span", "label", node.label),
    !sameProcess && pid !== undefined && badge("idle place", `pid ${pid}`),
    thread !== (sameProcess && "thread" in parent ? parent.thread : 0) && badge("idle place", `thread ${thread}`),
    node.dying > 0 && badge(failing.has(key) ? "bad solid deaths" : "warn deaths", `✕ ${compact(node.dying)}`),
    mailboxSize > 0 && badge("calm mail", `✉ ${compact(mailboxSize)}`),
    restarts > 0 && badge(node.down ? "warn solid restarts" : "warn restarts", `↻ ${compact(restarts)}`),
  );
  const instance = `${pid}/${thread}/${id}`;
  if (id !== undefined && !node.down && (drawn.dataset.instance ?? instance) !== instance) pulse(drawn);
  drawn.dataset.instance = node.down ? "down" : instance;
}

function drawFold(fold: HTMLElement, node: TreeNode | undefined): void {
  fold.hidden = node === undefined || node.children.length + node.hidden === 0;
  if (node === undefined) return;
  const open = node.children.length > 0;
  fill(fold, open ? "−" : `+${compact(node.hidden)}`);
  fold.ariaLabel = `Children of ${node.label}`;
  fold.ariaExpanded = String(open);
  fold.onclick = () => choices.show(node.key, open ? 0 : OPENED);
}

/** Marks the arrival of a new instance. */
function pulse(drawn: HTMLElement): void {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const ring = [{ boxShadow: "0 0 0 0 var(--warn)" }, { boxShadow: "0 0 0 12px transparent" }];
  drawn.animate(ring, { duration: 800, iterations: 2, easing: "ease-out" });
}

function edge(from: Box, to: Rectangle, lit: boolean): SVGElement {
  const [x, y, endX, endY] = [from.x + from.width, from.y + from.height / 2, to.x, to.y + to.height / 2];
  const d = `M${x},${y}C${x + GAP / 2},${y} ${x + GAP / 2},${endY} ${endX},${endY}`;
  return svg("path", { d, class: lit ? "lit" : "" });
}

/** Siblings that are side by side have one edge, to their block. */
function edgesFrom(box: Box): SVGElement[] {
  const lit = box.children.find(leadsToSelected);
  const ends = new Set(box.children.map((child) => child.block ?? child));
  return Array.from(ends, (end) => edge(box, end, end === (lit?.block ?? lit)));
}

function leadsToSelected(box: Box): boolean {
  return box.key === choices.selected || box.children.some(leadsToSelected);
}

function draw(): void {
  if (shown === undefined || byId("supervision").hidden) return;
  const layout = layOut(shown, room());
  const blocks = new Set(layout.boxes.flatMap((box) => box.block ?? []));
  setContentSize(layout);
  fill(
    byId("edges"),
    ...Array.from(blocks, (block) => svg("rect", { ...block, rx: 17 })),
    ...layout.boxes.flatMap(edgesFrom),
  );
  nodes.show(layout.boxes);
  if (revealed !== choices.selected) byId("nodes").querySelector(".selected")?.scrollIntoView({ block: "nearest" });
  revealed = choices.selected;
}

export function showTree({ tree, alerts }: View): void {
  failing = new Set(
    alerts.flatMap(({ kind, key }) => (kind === "children-dying" || kind === "children-down" ? key : [])),
  );
  shown = tree;
  draw();
}

new ResizeObserver(draw).observe(byId("supervision"));
