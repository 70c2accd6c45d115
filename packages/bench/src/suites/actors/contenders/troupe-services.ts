// Many kinds of supervised server, called by many callers that await.
import { createSystem, type ChildSpec, type SystemOptions } from "troupe";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";
import type { Sample } from "../sample.js";
import { addSource, callAll, compileKinds, type Order, type Receipt } from "../services.js";

type Service = ServerRef<{ add(order: Order): Receipt }>;
/** Its argument is the server that it passes each order on to, if it does. */
type Kind = (next?: Service) => ChildSpec<Service>;

function defineKinds(handler: (kind: number) => string): Kind[] {
  const source = (kind: number): string => `(genServer) => genServer({
    init: (next) => ({ total${kind}: 0, next }),
    calls: { ${handler(kind)} },
  })`;
  return compileKinds<(define: typeof genServer) => Kind>(source).map((define) => define(genServer));
}

export const plainHandler = (kind: number): string => `add({ state }, order) { ${addSource(kind)} }`;
export const asyncHandler = (kind: number): string => `async ${plainHandler(kind)}`;
export const relayingHandler = (kind: number): string => `async add({ state }, given) {
  const receipt = await state.next.call("add", given);
  const order = { id: receipt.id, amount: receipt.accepted };
  ${addSource(kind)}
}`;

/** With several handlers, each makes a layer of servers that call the layer before it. The callers call the last. */
export function services(
  handlers: readonly ((kind: number) => string)[],
  options?: SystemOptions,
): (size: number) => Promise<Sample> {
  let layers: Kind[][] | undefined;
  return async (size) => {
    const system = createSystem(options);
    let servers: Service[] = [];
    for (const kinds of (layers ??= handlers.map(defineKinds))) {
      const children = Object.fromEntries(kinds.map((Kind, kind) => [`kind${kind}`, Kind(servers[kind])]));
      servers = Object.values((await system.start(supervisor({ children }))).children);
    }
    const sample = await callAll(size, servers, (server, order) => server.call("add", order));
    await system.shutdown();
    return sample;
  };
}
