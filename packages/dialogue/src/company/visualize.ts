import { titleOf } from "../scripts/library.js";
import { parentOf, preorder, type TreeNode, type Tree } from "./tree.js";
import type { Tone } from "../types.js";

/** Deeper lines are not indented further, but say their depth; or a long chain would take quadratic space. */
const MAX_INDENT = 40;

/** Draws the tree, and then each benched subtree, with a line for each actor. */
export function visualize(tree: Tree, speaker?: TreeNode, tone?: Tone): string {
  const audience = new Set(speaker && tree.audience(speaker, tone!));
  const benched = tree.members.list().filter((member) => member.benched && member !== tree.root);
  const lines: string[] = [];
  for (const top of tree.root === undefined ? benched : [tree.root, ...benched]) {
    const drawn = new Map<TreeNode, { depth: number; indent: string }>();
    for (const member of preorder(top)) {
      const { depth = -1, indent = "" } = member === top ? {} : drawn.get(member.parent!)!;
      const isLast = member.parent?.children?.places.at(-1) === member;
      const branch = member === top ? "" : isLast ? "└─ " : "├─ ";
      const below = member === top || depth >= MAX_INDENT ? "" : isLast ? "   " : "│  ";
      drawn.set(member, { depth: depth + 1, indent: indent + below });
      const notes = [
        depth > MAX_INDENT && `(depth ${depth + 1})`,
        member.key.pin !== undefined && `(worker ${member.key.pin})`,
        member.benched && (parentOf(member) === undefined ? "(benched)" : `(benched from ${member.parent!.key.id})`),
        member === speaker && `← ${tone}s`,
      ];
      const scripts = member.parts.map(([script]) => titleOf(script)).join(", ");
      const words = [audience.has(member) ? "●" : "○", String(member.key.id), scripts, ...notes];
      lines.push(indent + branch + words.filter(Boolean).join(" "));
    }
  }
  return lines.join("\n");
}
