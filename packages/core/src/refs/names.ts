import type { Finalizer } from "../actor/cold-state.js";
import { Address } from "./address.js";
import type { Observer } from "./target.js";
import { checkText } from "../support/check.js";
import { exited, invalid, TroupeError } from "../support/errors.js";
import { members, withoutMember, withMember, type SmallSet } from "../support/small-set.js";
import type { Host } from "../scheduler/host.js";
import { Subscribed } from "../scheduler/pending.js";
import { targetOf, type AnyRef } from "./ref.js";
import { DOOMED } from "../actor/status.js";

declare const gives: unique symbol;
declare const takes: unique symbol;

/** A name that a ref of type `R` may be registered under. */
export interface NameFor<in R> {
  readonly key: string;
  readonly [takes]?: (ref: R) => void;
}

/** A key in a system's registry, for a ref of type `R`. Two names with the same key are the same name. */
export interface Name<in out R> extends NameFor<R> {
  readonly [gives]?: R;
}

/** Makes a typed name, as in `createName<Ref<Job>>("queue")`. */
export function createName<R extends AnyRef = AnyRef>(key: string): Name<R> {
  return Object.freeze({ key: checkText("a name's key", key) });
}

export function checkName(name: NameFor<never>): string {
  if (typeof name?.key !== "string") throw invalid("a registered name", "made by createName", name);
  return name.key;
}

interface Entry {
  readonly ref: AnyRef;
  /** Undoes whatever would have freed the name at its owner's death. */
  leave?(): void;
}

/** A system's names. Each is freed before anyone hears of its owner's death. */
export class Registry {
  readonly entries = new Map<string, Entry>();
  readonly waiting = new Map<string, SmallSet<Whereis>>();
  /** Listeners are told of each name that is taken or freed, so that other threads can share it. */
  readonly listeners = new Set<(key: string, ref: AnyRef | undefined) => void>();

  /** `ref` is what look-ups give. It may be the owner's address. */
  register(key: string, ref: AnyRef, owner = targetOf(ref).actor): void {
    const holder = this.entries.get(key);
    if (holder?.ref === ref) return;
    if (holder !== undefined) {
      throw new TroupeError("duplicate", `the name "${key}" is taken by ${holder.ref.name}`, { actor: ref.name });
    }
    const target = targetOf(ref);
    const free = (): void => void this.unregister(key);
    if (owner !== undefined && owner.status < DOOMED) {
      const finalizer: Finalizer = { release: free };
      owner.addFinalizer(finalizer);
      this.enter(key, { ref, leave: () => owner.removeFinalizer(finalizer) });
    } else if (owner === undefined && target.alive && !(target instanceof Address)) {
      // An actor on another thread or node.
      const observer: Observer = { down: free };
      target.observe(observer);
      this.enter(key, { ref, leave: () => target.unobserve(observer) });
    } else throw exited(ref.name, "noproc");
  }

  /** Takes a name that is free. Nothing but `unregister` frees it, unless the caller has seen to that. */
  enter(key: string, entry: Entry): void {
    this.entries.set(key, entry);
    for (const listener of this.listeners) listener(key, entry.ref);
    for (const whereis of members(this.waiting.get(key))) whereis.resolve(entry.ref);
  }

  unregister(key: string): boolean {
    this.entries.get(key)?.leave?.();
    if (!this.entries.delete(key)) return false;
    for (const listener of this.listeners) listener(key, undefined);
    return true;
  }

  /** Fails those who still wait, because no name will ever be registered again. */
  close(error: () => Error): void {
    for (const waiters of this.waiting.values()) for (const whereis of members(waiters)) whereis.reject(error());
  }
}

export class Whereis extends Subscribed<AnyRef> {
  constructor(
    host: Host,
    private readonly registry: Registry,
    private readonly key: string,
  ) {
    super(host);
  }

  get description(): string {
    return `the name "${this.key}" to be registered`;
  }

  protected subscribe(): void {
    const { entries, waiting } = this.registry;
    const entry = entries.get(this.key);
    if (entry === undefined) waiting.set(this.key, withMember<Whereis>(waiting.get(this.key), this));
    else this.resolve(entry.ref);
  }

  protected override release(): void {
    const { waiting } = this.registry;
    const rest = withoutMember<Whereis>(waiting.get(this.key), this);
    if (rest === undefined) waiting.delete(this.key);
    else waiting.set(this.key, rest);
  }
}
