import { DynamicHandle, EventHandle, GroupsHandle, SupervisorHandle, TasksHandle } from "#behaviors";
import { cellOf, Handle, type Cell } from "#core";
import type { AnyRef } from "troupe";

export type Children = Readonly<Record<string, AnyRef>>;

/** The classes of ref that have methods of their own, by their names on the wire. */
const FACES = new Map<string, new (cell: Cell, children: Children) => Handle>([
  ["supervisor", SupervisorHandle],
  ["dynamic-supervisor", DynamicHandle],
  ["task-supervisor", TasksHandle],
  ["events", EventHandle],
  ["groups", GroupsHandle],
]);

/** An unknown face, as from a later release, gives a plain ref. */
export function createFace(face: string, cell: Cell, children: Children): Handle {
  return new (FACES.get(face) ?? Handle)(cell, children);
}

export function faceOf(ref: AnyRef): string {
  if (ref instanceof LateHandle) return LateHandle.faceOf(ref);
  for (const [face, Class] of FACES) if (ref instanceof Class) return face;
  return "actor";
}

export function childrenOfRef(ref: AnyRef): Children {
  return (ref as { children?: Children }).children ?? {};
}

/** A ref that is made before its actor's module has loaded, and gets that actor's own methods afterwards. */
export class LateHandle extends Handle {
  #face = "actor";
  declare readonly children: Children;

  constructor(cell: Cell, children: Children) {
    super(cell);
    Object.defineProperty(this, "children", { value: children });
  }

  static faceOf(ref: LateHandle): string {
    return ref.#face;
  }

  static dress(ref: LateHandle, face: string): void {
    ref.#face = face;
    const model = createFace(face, cellOf(ref), ref.children);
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
