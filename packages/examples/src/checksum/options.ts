import { parseArgs } from "node:util";

export const USAGE = `usage: npm start -- [DIR...] [--threads N] [--serve] [--port N]

Prints the SHA-256 of each file under DIR, through an HTTP service whose workers are crashed at random.
  DIR          This repository's packages' sources by default
  --threads N  Runs the workers on N worker threads
  --serve      Stays up afterwards, with an inspector, until Ctrl-C
  --port N     The service's port on 127.0.0.1; any free one by default`;

export function parseOptions(args: string[]) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      threads: { type: "string", default: "0" },
      port: { type: "string", default: "0" },
      serve: { type: "boolean", default: false },
      help: { type: "boolean", short: "h", default: false },
    },
  });
  function whole(name: "threads" | "port", max: number): number {
    if (/^\d+$/.test(values[name]) && Number(values[name]) <= max) return Number(values[name]);
    throw new Error(`--${name} must be a whole number from 0 to ${max}, but got "${values[name]}"`);
  }
  return { ...values, paths: positionals, threads: whole("threads", 64), port: whole("port", 65_535) };
}
