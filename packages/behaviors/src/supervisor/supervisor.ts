import { disown, Invocation, Notice, Start, undelivered, type Actor, type Sender } from "#core";
import { TroupeError, type ErrorCode, type Operation } from "troupe";
import { answer, fail } from "../loop/reply.js";
import { checkChild, createPlace, type Place, type Slot } from "./child.js";
import { Supervision, type Rules } from "./supervision.js";

/** A supervisor that answers requests about its children. */
export class Supervisor extends Supervision {
  constructor(actor: Actor, rules: Rules, places: readonly Place[]) {
    super(actor, rules, places);
    actor.trapExit = true;
    // While it waits for a child's init, questions are answered as they come, since that init may be the one asking.
    actor.more.intercept = (message, sender) => {
      const asks = message instanceof Invocation && (message.name === "getChild" || message.name === "listChildren");
      if (!asks || !(actor.wait instanceof Start)) return undefined;
      answer(sender, this.handle(message, sender));
      return true;
    };
  }

  protected handle(message: unknown, sender: Sender): unknown {
    if (message instanceof Notice) return this.onSignal(message);
    const [id, child] = (message instanceof Invocation ? message.args : []) as [string, unknown];
    switch (message instanceof Invocation && message.name) {
      case "listChildren":
        return Array.from(this.slots.values(), (slot) => slot.info);
      case "getChild":
        return this.slots.get(id)?.info;
      case "addChild":
        return this.addChild(id, child);
      case "terminateChild":
        return this.withSlot(id, (slot) => this.terminateChild(slot));
      case "restartChild":
        return this.withSlot(id, (slot) => this.unlessStopped(slot) ?? this.restartChild(slot));
      case "deleteChild":
        return this.withSlot(id, (slot) => this.unlessStopped(slot) ?? this.forget(slot));
      case "releaseChild":
        return this.withSlot(id, (slot) => this.releaseChild(slot));
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  protected handled(result: unknown, sender: Sender): void {
    answer(sender, result);
  }

  protected *addChild(id: string, child: unknown): Operation<unknown> {
    if (this.slots.has(id)) return this.refuse("duplicate", `already has a child "${id}"`);
    let slot;
    try {
      const spec = checkChild(id, child, this.rules.autoShutdown);
      slot = this.enroll(createPlace(this.actor.system, this.actor.name, id, spec));
    } catch (error) {
      return fail(error);
    }
    const failure = yield* this.startChild(slot);
    if (failure === undefined) return slot.place.address.ref;
    this.retire(slot);
    this.forget(slot);
    return fail(failure.error);
  }

  protected *terminateChild(slot: Slot): Operation<void> {
    const heldOthersBack = slot.blocker !== undefined;
    this.retire(slot);
    yield* this.stopChild(slot);
    if (heldOthersBack) yield* this.resume(slot);
  }

  protected refuse(code: ErrorCode, text: string): unknown {
    const { name } = this.actor;
    return fail(new TroupeError(code, `${name} ${text}`, { actor: name }));
  }

  private *restartChild(slot: Slot): Operation<unknown> {
    slot.status = "starting";
    slot.place.address.expect(true);
    const failure = yield* this.startChild(slot);
    if (failure === undefined) return undefined;
    this.retire(slot);
    return fail(failure.error);
  }

  private releaseChild(slot: Slot): unknown {
    const { instance, place } = slot;
    if (instance === undefined) return this.refuse("noproc", `cannot release "${place.id}", which is ${slot.status}`);
    instance.unobserve(slot);
    disown(instance);
    slot.instance = undefined;
    this.forget(slot);
    place.address.release();
    return instance.ref;
  }

  /** A child's death is dealt with apart from links. Any other linked actor takes the tree with it, in order. */
  private onSignal({ from, reason }: Notice): void {
    const fromDescendant = from?.name.startsWith(`${this.actor.name}/`);
    if (reason !== "normal" && !fromDescendant) this.stop(reason);
  }

  private withSlot(id: string, action: (slot: Slot) => unknown): unknown {
    const slot = this.slots.get(id);
    return slot === undefined ? this.refuse("not-found", `has no child "${String(id)}"`) : action(slot);
  }

  private unlessStopped({ status, place }: Slot): unknown {
    if (status === "stopped") return undefined;
    const code = status === "restarting" ? status : "running";
    return this.refuse(code, `has a child "${place.id}" that is ${status}; terminate it first`);
  }
}
