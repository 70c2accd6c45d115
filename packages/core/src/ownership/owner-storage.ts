import { AsyncLocalStorage, createHook, executionAsyncResource } from "node:async_hooks";
import type { Owner } from "./owner.js";

/** Carries an owner from some code to all the async code that it starts. */
export interface OwnerStorage {
  getStore(): Owner | undefined;
  run<T>(owner: Owner | undefined, action: () => T): T;
}

const OWNER = Symbol("troupe.owner");

interface Resource {
  [OWNER]?: Owner | undefined;
}

// V8 loads an import anew at each use, but compiles a module's own constants into the code.
const currentResource = executionAsyncResource as () => Resource;

/**
 * Before Node 24, `AsyncLocalStorage` is an async hook that copies every storage's value to every new resource. This
 * hook follows the same resources, at less cost: it has one constant key, and writes nothing to an unowned promise.
 */
class HookStorage implements OwnerStorage {
  constructor() {
    createHook({
      init(_id, type, _trigger, resource: Resource) {
        const owner = currentResource()[OWNER];
        // Any other resource may be in use for a second time, and must not keep its first owner.
        if (owner !== undefined || type !== "PROMISE") resource[OWNER] = owner;
      },
    }).enable();
  }

  getStore(): Owner | undefined {
    return currentResource()[OWNER];
  }

  run<T>(owner: Owner | undefined, action: () => T): T {
    const resource = currentResource();
    const outer = resource[OWNER];
    if (owner === outer) return action();
    resource[OWNER] = owner;
    try {
      return action();
    } finally {
      resource[OWNER] = outer;
    }
  }
}

export function createOwnerStorage(): OwnerStorage {
  return Number.parseInt(process.versions.node) < 24 ? new HookStorage() : new AsyncLocalStorage<Owner | undefined>();
}
