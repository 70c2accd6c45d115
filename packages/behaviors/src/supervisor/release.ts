import { disown, type Actor, type ChildEntry } from "#core";

/** Entries whose instance was released, and runs on with the plan and the addresses of its own children. */
const released = new WeakSet<ChildEntry>();

/** Lets `instance` outlive its supervisor. What happens to the child's address no longer reaches those below it. */
export function release(entry: ChildEntry, instance: Actor): void {
  const { address } = entry;
  disown(instance);
  address.markLastInstance();
  address.supervisor = address.nested = undefined;
  released.add(entry);
}

/** Before a released child is started again, by a new instance of its supervisor, gives it addresses of its own. */
export function reclaim(entry: ChildEntry): void {
  if (!released.delete(entry)) return;
  const { address, spec } = entry;
  address.actor?.setStarter(undefined, undefined);
  address.instance = undefined;
  const plan = spec.plan(address.system, address.name);
  Object.assign(entry, { plan });
  address.nested = plan.nested;
  // Others hold the address's ref, so it stays, and takes the new children.
  const fresh = plan.createRef(address);
  if ("children" in fresh) Object.defineProperty(address.ref, "children", { value: fresh.children });
}
