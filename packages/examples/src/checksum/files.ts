import { readdir, stat } from "node:fs/promises";

// Paths are bytes here, because a file's name need not be valid UTF-8.

/** The regular files at or under `path`, in order of name. Like `find`, it follows no link below `path`. */
export async function listFiles(path: Buffer): Promise<Buffer[]> {
  if ((await stat(path)).isFile()) return [path];
  const entries = await readdir(path, { withFileTypes: true, encoding: "buffer" });
  const folder = path.toString().endsWith("/") ? path : Buffer.concat([path, Buffer.from("/")]);
  const files: Buffer[][] = [];
  for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
    const child = Buffer.concat([folder, entry.name]);
    if (entry.isFile()) files.push([child]);
    else if (entry.isDirectory()) files.push(await listFiles(child));
  }
  return files.flat();
}

/** The line that `sha256sum` prints. It marks a name with escapes in it by a backslash at the start. */
export function checksumLine(digest: string, path: Buffer): Buffer {
  const name = path.toString("latin1");
  const escaped = name.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r");
  return Buffer.from(`${escaped === name ? "" : "\\"}${digest}  ${escaped}\n`, "latin1");
}
