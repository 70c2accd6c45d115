import { DynamicHandle, EventHandle, GroupsHandle, SupervisorHandle, TasksHandle } from "#behaviors";
import { targetOf, Handle, type RefTarget } from "#core";
import type { AnyRef } from "troupe";

export type Children = Readonly<Record<string, AnyRef>>;

/** The classes of ref that have methods of their own, by their names on the wire. */
const REF_CLASSES = new Map<string, new (cell: RefTarget, children: Children) => Handle>([
  ["supervisor", SupervisorHandle],
  ["dynamic-supervisor", DynamicHandle],
  ["task-supervisor", TasksHandle],
  ["events", EventHandle],
  ["groups", GroupsHandle],
]);

/** An unknown face, as from a later release, gives a plain ref. */
export function createRef(face: string, cell: RefTarget, children: Children): Handle {
  return new (REF_CLASSES.get(face) ?? Handle)(cell, children);
}

export function refClassOf(ref: AnyRef): string {
  if (ref instanceof LateHandle) return LateHandle.refClassOf(ref);
  for (const [face, Class] of REF_CLASSES) if (ref instanceof Class) return face;
  return "actor";
}

export function childrenOfRef(ref: AnyRef): Children {
  return (ref as { children?: Children }).children ?? {};
}

/** A ref that is made before its actor's module has loaded, and gets that actor's own methods afterwards. */
export class LateHandle extends Handle {
  #face = "actor";
  declare readonly children: Children;

  constructor(cell: RefTarget, children: Children) {
    super(cell);
    Object.defineProperty(this, "children", { value: children });
  }

  static refClassOf(ref: LateHandle): string {
    return ref.#face;
  }

  static addMethods(ref: LateHandle, face: string): void {
    ref.#face = face;
    const model = createRef(face, targetOf(ref), ref.children);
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
