import type { Kernel } from "#core";
import { Packer, Refusal } from "#remote";
import { meshOf } from "./mesh.js";

/** Why a value cannot be sent to another thread, or undefined if it can. */
export function whyUnsendable(system: Kernel, value: unknown): string | undefined {
  try {
    new Packer(meshOf(system).node, false).pack(value);
    return undefined;
  } catch (error) {
    return Refusal.explain(error);
  }
}
