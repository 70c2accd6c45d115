import { choices } from "./choices.js";
import { badge, byId, element, fill, List, svg } from "./dom.js";
import type { Branch, TreeNode, View } from "./protocol.js";
import { compact, count } from "./units.js";

const ROW = 32;
const HEIGHT = 26;
const GAP = 44;
const MARGIN = 16;
/** How long a crash keeps its node red. */
const HURT_MS = 5000;
/** How many children an opened node shows at first. */
const OPENED = 24;

/** A node, or else the button for the children of `parent` that are left out. */
interface Box {
  readonly key: string;
  readonly node: TreeNode | undefined;
  readonly parent: Branch & { readonly key: string };
  readonly depth: number;
  readonly y: number;
  readonly children: readonly Box[];
}

/** Gives each leaf a row, and centres each parent on its children. Returns the boxes in reading order. */
function layOut(tree: Branch): Box[] {
  let rows = 0;
  const nextRow = (): number => MARGIN + rows++ * ROW;
  function place(parent: Box["parent"], depth: number): Box[] {
    const boxes = parent.children.map((node): Box => {
      const children = place(node, depth + 1);
      const [first, last] = [children[0], children.at(-1)];
      // A parent of very many stays near the top of them, where it can be seen.
      const y = first && last ? Math.min((first.y + last.y) / 2, first.y + 8 * ROW) : nextRow();
      return { key: node.key, node, parent, depth, y, children };
    });
    if (boxes.length === 0 || parent.hidden === 0) return boxes;
    return [...boxes, { key: `more ${parent.key}`, node: undefined, parent, depth, y: nextRow(), children: [] }];
  }
  const flatten = (box: Box): Box[] => [box, ...box.children.flatMap(flatten)];
  return place({ ...tree, key: "" }, 0).flatMap(flatten);
}

let width = 0;
let revealed = "";
const left = (box: Box): number => MARGIN + box.depth * (width + GAP);

const nodes = new List<Box, HTMLElement>(
  byId("nodes"),
  () => element("div", "", element("button", "pick"), element("button", "fold")),
  (drawn, box) => {
    const [pick, fold] = drawn.querySelectorAll("button");
    Object.assign(drawn.style, { left: `${left(box)}px`, top: `${box.y}px`, width: `${width}px` });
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
  drawn.classList.toggle("hurt", crashAge < HURT_MS);
  drawn.classList.toggle("selected", key === choices.selected);
  pick.title = `${node.name}: ${status}`;
  pick.onclick = () => choices.select(key);
  fill(
    pick,
    element("i", "dot"),
    element("span", "label", node.label),
    !sameProcess && pid !== undefined && badge("idle", `process ${pid}`),
    thread !== (sameProcess && "thread" in parent ? parent.thread : 0) && badge("idle", `thread ${thread}`),
    mailboxSize > 0 && badge("calm mail", `✉ ${compact(mailboxSize)}`),
    restarts > 0 && badge("warn restarts", `↻ ${compact(restarts)}`),
  );
  const instance = `${pid}/${thread}/${id}`;
  if (id !== undefined && (drawn.dataset.instance ?? instance) !== instance) pulse(drawn);
  drawn.dataset.instance = instance;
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

function edge(from: Box, to: Box): SVGElement {
  const [x, y, endX, endY] = [left(from) + width, from.y + HEIGHT / 2, left(to), to.y + HEIGHT / 2];
  const d = `M${x},${y}C${x + GAP / 2},${y} ${x + GAP / 2},${endY} ${endX},${endY}`;
  return svg("path", { d, class: leadsToSelected(to) ? "lit" : "" });
}

function leadsToSelected(box: Box): boolean {
  return box.key === choices.selected || box.children.some(leadsToSelected);
}

export function showTree({ tree }: View): void {
  const canvas = byId("tree");
  const boxes = layOut(tree);
  const columns = Math.max(0, ...boxes.map((box) => box.depth)) + 1;
  const room = canvas.parentElement!.clientWidth - 2 * MARGIN + GAP;
  width = Math.max(150, Math.min(230, Math.floor(room / columns) - GAP));
  canvas.style.width = `${2 * MARGIN + columns * (width + GAP) - GAP}px`;
  canvas.style.height = `${Math.max(0, ...boxes.map((box) => box.y)) + HEIGHT + MARGIN}px`;
  fill(byId("edges"), ...boxes.flatMap((box) => box.children.map((child) => edge(box, child))));
  nodes.show(boxes);
  if (revealed !== choices.selected) canvas.querySelector(".selected")?.scrollIntoView({ block: "nearest" });
  revealed = choices.selected;
}
