import type { Branch, TreeNode } from "../protocol.js";

export const WIDTH = 184;
export const HEIGHT = 26;
export const GAP = 40;
const ROW = 31;
/** Between the columns of a block, and around it. */
const PADDING = 5;
const MARGIN = 14;
const MAX_COLUMNS = 8;

export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Rectangle extends Size {
  readonly x: number;
  readonly y: number;
}

/** A node, or else the button for the children of `parent` that are left out. */
export interface Box extends Rectangle {
  readonly key: string;
  readonly node: TreeNode | undefined;
  readonly parent: Branch & { readonly key: string };
  readonly children: readonly Box[];
  /** The block that it shares with its siblings, if they are set side by side. */
  readonly block?: Rectangle | undefined;
}

export interface Layout extends Size {
  /** In reading order. */
  readonly boxes: readonly Box[];
}

/** The scale at which all of `content` is within `room`. Nothing is enlarged to fit. */
export function scaleToFit(content: Size, room: Size): number {
  return Math.min(room.width / content.width, room.height / content.height, 1);
}

/** The layout that can be drawn largest in `room`. Leaves are set side by side only if that helps. */
export function layOut(tree: Branch, room: Size): Layout {
  let best = layOutIn(tree, 1);
  for (let columns = 2; columns <= MAX_COLUMNS; columns++) {
    const layout = layOutIn(tree, columns);
    if (scaleToFit(layout, room) > scaleToFit(best, room)) best = layout;
  }
  return best;
}

/** Centres each parent on its children. A run of leaves takes the columns that are left of `columns` at its depth. */
function layOutIn(tree: Branch, columns: number): Layout {
  let top = MARGIN;

  function placeLeaves(leaves: readonly (TreeNode | undefined)[], parent: Box["parent"], depth: number): Box[] {
    if (leaves.length === 0) return [];
    const rows = Math.ceil(leaves.length / Math.max(columns - depth, 1));
    const across = Math.ceil(leaves.length / rows);
    const [x, y] = [leftAt(depth), top + (across > 1 ? PADDING : 0)];
    const size = { width: across * (WIDTH + PADDING) + PADDING, height: rows * ROW + PADDING };
    const block = across > 1 ? { x: x - PADDING, y: top, ...size } : undefined;
    top += block === undefined ? rows * ROW : block.height + PADDING;
    return leaves.map((node, i) => {
      const place = { x: x + (i % across) * (WIDTH + PADDING), y: y + Math.floor(i / across) * ROW };
      const key = node?.key ?? `more ${parent.key}`;
      return { key, node, parent, children: [], block, width: WIDTH, height: HEIGHT, ...place };
    });
  }

  function place(parent: Box["parent"], depth: number): Box[] {
    const boxes: Box[] = [];
    const leaves: (TreeNode | undefined)[] = [];
    for (const node of parent.children) {
      if (node.children.length === 0 && leaves.push(node)) continue;
      boxes.push(...placeLeaves(leaves.splice(0), parent, depth));
      const children = place(node, depth + 1);
      const y = (children[0]!.y + children.at(-1)!.y) / 2;
      boxes.push({ key: node.key, node, parent, children, x: leftAt(depth), y, width: WIDTH, height: HEIGHT });
    }
    if (parent.hidden > 0) leaves.push(undefined);
    return [...boxes, ...placeLeaves(leaves, parent, depth)];
  }

  const flatten = (box: Box): Box[] => [box, ...box.children.flatMap(flatten)];
  const boxes = place({ ...tree, key: "" }, 0).flatMap(flatten);
  const width = boxes.reduce((most, box) => Math.max(most, box.x), 0) + WIDTH + MARGIN;
  return { boxes, width, height: top + MARGIN - PADDING };
}

function leftAt(depth: number): number {
  return MARGIN + depth * (WIDTH + GAP);
}
