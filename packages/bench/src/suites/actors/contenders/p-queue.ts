// What a Node user would write for a server: a plain object, behind a queue that runs one method at a time.
import PQueue from "p-queue";
import type { Implementations, Sample } from "../sample.js";
import { addSource, callAll, compileKinds, type Order, type Receipt } from "../services.js";

interface Service {
  add(order: Order): Promise<Receipt>;
}

type Kind = (queue: PQueue, next: Service | undefined) => Service;

const plainMethod = (kind: number): string => `add(order) { ${addSource(kind)} }`;
const asyncMethod = (kind: number): string => `async ${plainMethod(kind)}`;
const relayingMethod = (kind: number): string => `async add(given) {
  const receipt = await next.add(given);
  const order = { id: receipt.id, amount: receipt.accepted };
  ${addSource(kind)}
}`;

function defineKinds(method: (kind: number) => string): Kind[] {
  return compileKinds(
    (kind) => `(queue, next) => {
      const state = { total${kind}: 0 };
      const object = { ${method(kind)} };
      return { add: (order) => queue.add(() => object.add(order)) };
    }`,
  );
}

function services(...methods: ((kind: number) => string)[]): (size: number) => Promise<Sample> {
  let layers: Kind[][] | undefined;
  return (size) => {
    let servers: Service[] = [];
    for (const kinds of (layers ??= methods.map(defineKinds))) {
      servers = kinds.map((create, kind) => create(new PQueue({ concurrency: 1 }), servers[kind]));
    }
    return callAll(size, servers, (server, order) => server.add(order));
  };
}

export const implementations: Implementations = {
  "servers-plain": services(plainMethod),
  "servers-async": services(asyncMethod),
  "servers-nested": services(asyncMethod, relayingMethod),
  "servers-contain": services(asyncMethod),
};
