import { readdirSync } from "node:fs";
import { dirname } from "node:path";

/** Keeps a folder's listing short enough to explain its part of the architecture. Subfolders do not count. */
export default {
  meta: {
    type: "suggestion",
    schema: [{ type: "integer" }],
    messages: { crowded: "This folder has {{count}} files, and may have {{max}}. Group some in a subfolder." },
  },
  create: ({ filename, options: [max], report }) => ({
    Program() {
      const entries = readdirSync(dirname(filename), { withFileTypes: true });
      const count = entries.filter((entry) => entry.isFile() && !entry.name.startsWith(".")).length;
      if (count > max) report({ loc: { line: 1, column: 0 }, messageId: "crowded", data: { count, max } });
    },
  }),
};
