import { DynamicHandle, EventHandle, GroupsHandle, SupervisorHandle, TasksHandle } from "#behaviors";
import { targetOf, Handle, type RefTarget } from "#core";
import type { AnyRef } from "troupe";

export type Children = Readonly<Record<string, AnyRef>>;

/** The classes of ref that have methods of their own, by their names on the wire. */
const REF_CLASSES = new Map<string, new (target: RefTarget, children: Children) => Handle>([
  ["supervisor", SupervisorHandle],
  ["dynamic-supervisor", DynamicHandle],
  ["task-supervisor", TasksHandle],
  ["events", EventHandle],
  ["groups", GroupsHandle],
]);

/** An unknown class name, as from a later release, gives a plain ref. */
export function createRef(refClass: string, target: RefTarget, children: Children): Handle {
  return new (REF_CLASSES.get(refClass) ?? Handle)(target, children);
}

export function refClassOf(ref: AnyRef): string {
  if (ref instanceof LateHandle) return LateHandle.refClassOf(ref);
  for (const [refClass, Class] of REF_CLASSES) if (ref instanceof Class) return refClass;
  return "actor";
}

export function childrenOfRef(ref: AnyRef): Children {
  return (ref as { children?: Children }).children ?? {};
}

/** A ref that is made before its actor's module has loaded, and gets that actor's own methods afterwards. */
export class LateHandle extends Handle {
  #refClass = "actor";
  declare readonly children: Children;

  constructor(target: RefTarget, children: Children) {
    super(target);
    Object.defineProperty(this, "children", { value: children, configurable: true });
  }

  static refClassOf(ref: LateHandle): string {
    return ref.#refClass;
  }

  static addMethods(ref: LateHandle, refClass: string): void {
    ref.#refClass = refClass;
    const model = createRef(refClass, targetOf(ref), ref.children);
    for (
      let layer = Reflect.getPrototypeOf(model)!;
      layer !== Handle.prototype;
      layer = Reflect.getPrototypeOf(layer)!
    ) {
      for (const key of Object.getOwnPropertyNames(layer)) {
        const method: unknown = Reflect.get(model, key);
        if (key === "constructor" || typeof method !== "function") continue;
        Object.defineProperty(ref, key, { value: method.bind(model), configurable: true });
      }
    }
  }
}
