import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer, type Server } from "node:net";

/** Ports of loopback below the ephemeral range, so that no other socket is given one while its server is down. */
export async function freePorts(count: number): Promise<number[]> {
  const probes = new Map<number, Server>();
  while (probes.size < count) {
    const port = randomInt(11_000, 30_000);
    const probe = createServer().listen(port, "127.0.0.1");
    await once(probe, "listening").then(
      () => probes.set(port, probe),
      (error: NodeJS.ErrnoException) => (error.code === "EADDRINUSE" ? undefined : Promise.reject(error)),
    );
  }
  await Promise.all(Array.from(probes.values(), (probe) => once(probe.close(), "close")));
  return [...probes.keys()];
}
