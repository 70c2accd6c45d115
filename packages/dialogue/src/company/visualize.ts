import { titleOf } from "../scripts/library.js";
import type { Tone } from "../types.js";
import { parentOf, preorder, type TreeNode, type Tree } from "./tree.js";

/** Deeper lines are not indented further, but say their depth; or a long chain would take quadratic space. */
const MAX_INDENT = 40;

/** Draws the tree, and then each benched subtree, with a line for each actor. */
export function visualize(tree: Tree, speaker?: TreeNode, tone?: Tone): string {
  const audience = new Set(speaker && tree.audience(speaker, tone!));
  const benched = tree.nodes.list().filter((node) => node.benched && node !== tree.root);
  const lines: string[] = [];
  for (const top of tree.root === undefined ? benched : [tree.root, ...benched]) {
    const drawn = new Map<TreeNode, { depth: number; indent: string }>();
    for (const node of preorder(top)) {
      const { depth = -1, indent = "" } = node === top ? {} : drawn.get(node.parent!)!;
      const isLast = node.parent?.children?.places.at(-1) === node;
      const branch = node === top ? "" : isLast ? "└─ " : "├─ ";
      const below = node === top || depth >= MAX_INDENT ? "" : isLast ? "   " : "│  ";
      drawn.set(node, { depth: depth + 1, indent: indent + below });
      const notes = [
        depth > MAX_INDENT && `(depth ${depth + 1})`,
        node.key.pin !== undefined && `(worker ${node.key.pin})`,
        node.benched && (parentOf(node) === undefined ? "(benched)" : `(benched from ${node.parent!.key.id})`),
        node === speaker && `← ${tone}s`,
      ];
      const scripts = node.parts.map(([script]) => titleOf(script)).join(", ");
      const words = [audience.has(node) ? "●" : "○", String(node.key.id), scripts, ...notes];
      lines.push(indent + branch + words.filter(Boolean).join(" "));
    }
  }
  return lines.join("\n");
}
