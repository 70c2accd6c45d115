import {
  DescendantExit,
  disown,
  Invocation,
  ExitMessage,
  Start,
  undelivered,
  type Actor,
  type Sender,
  type ChildEntry,
} from "#core";
import { TroupeError, type ErrorCode, type Operation } from "troupe";
import { answer, fail } from "../loop/reply.js";
import { checkChild, createEntry, type ChildState } from "./child.js";
import { Supervision, type Rules } from "./supervision.js";

/** A supervisor that answers requests about its children. */
export class Supervisor extends Supervision {
  constructor(actor: Actor, rules: Rules, entries: readonly ChildEntry[]) {
    super(actor, rules, entries);
    actor.setTrapExit(true);
    actor.addInterceptor((message, sender) => this.intercept(message, sender));
  }

  /** While it waits for a child's init, questions are answered as they come, since that init may be the one asking. */
  protected intercept(message: unknown, sender: Sender): boolean | undefined {
    const asks = message instanceof Invocation && (message.name === "getChild" || message.name === "listChildren");
    if (!asks || !(this.actor.wait instanceof Start)) return undefined;
    answer(sender, this.handle(message, sender));
    return true;
  }

  protected handle(message: unknown, sender: Sender): unknown {
    if (message instanceof ExitMessage) return this.onSignal(message);
    const [id, child] = (message instanceof Invocation ? message.args : []) as [string, unknown];
    switch (message instanceof Invocation && message.name) {
      case "listChildren":
        return Array.from(this.children.values(), (state) => state.info);
      case "getChild":
        return this.children.get(id)?.info;
      case "addChild":
        return this.addChild(id, child);
      case "terminateChild":
        return this.withSlot(id, (state) => this.terminateChild(state));
      case "restartChild":
        return this.withSlot(id, (state) => this.unlessStopped(state) ?? this.restartChild(state));
      case "deleteChild":
        return this.withSlot(id, (state) => this.unlessStopped(state) ?? this.forget(state));
      case "releaseChild":
        return this.withSlot(id, (state) => this.releaseChild(state));
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  protected handled(result: unknown, sender: Sender): void {
    answer(sender, result);
  }

  protected *addChild(id: string, child: unknown): Operation<unknown> {
    if (this.children.has(id)) return this.refuse("duplicate", `already has a child "${id}"`);
    let state;
    try {
      const spec = checkChild(id, child, this.rules.autoShutdown);
      state = this.enroll(createEntry(this.actor.system, this.actor.name, id, spec));
    } catch (error) {
      return fail(error);
    }
    const failure = yield* this.startChild(state);
    if (failure === undefined) return state.entry.address.ref;
    this.retire(state);
    this.forget(state);
    return fail(failure.error);
  }

  protected *terminateChild(state: ChildState): Operation<void> {
    const heldOthersBack = state.blocker !== undefined;
    this.retire(state);
    yield* this.stopChild(state);
    if (heldOthersBack) yield* this.resume(state);
  }

  protected refuse(code: ErrorCode, text: string): unknown {
    const { name } = this.actor;
    return fail(new TroupeError(code, `${name} ${text}`, { actor: name }));
  }

  private *restartChild(state: ChildState): Operation<unknown> {
    state.status = "starting";
    state.entry.address.reopen();
    const failure = yield* this.startChild(state);
    if (failure === undefined) return undefined;
    this.retire(state);
    return fail(failure.error);
  }

  private releaseChild(state: ChildState): unknown {
    const { instance, entry } = state;
    if (instance === undefined) return this.refuse("noproc", `cannot release "${entry.id}", which is ${state.status}`);
    instance.unobserve(state);
    disown(instance);
    state.instance = undefined;
    this.forget(state);
    entry.address.markLastInstance();
    entry.address.supervisor = undefined;
    return instance.ref;
  }

  /** A child's death is dealt with apart from links. Any other linked actor takes the tree with it, in order. */
  private onSignal(exit: ExitMessage): void {
    if (exit.reason !== "normal" && !(exit instanceof DescendantExit)) this.stop(exit.reason);
  }

  private withSlot(id: string, action: (state: ChildState) => unknown): unknown {
    const state = this.children.get(id);
    return state === undefined ? this.refuse("not-found", `has no child "${String(id)}"`) : action(state);
  }

  private unlessStopped({ status, entry }: ChildState): unknown {
    if (status === "stopped") return undefined;
    const code = status === "restarting" ? status : "running";
    return this.refuse(code, `has a child "${entry.id}" that is ${status}; terminate it first`);
  }
}
