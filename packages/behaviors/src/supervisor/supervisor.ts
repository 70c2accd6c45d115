import {
  DescendantExit,
  Invocation,
  ExitMessage,
  Start,
  undelivered,
  type Actor,
  type Sender,
  type Spec,
  type ChildEntry,
} from "#core";
import { TroupeError, type ErrorCode, type Operation } from "troupe";
import { answer, fail } from "../loop/reply.js";
import { checkChild, createEntry, type ChildState } from "./child.js";
import { release } from "./release.js";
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
    if (!asks || !this.waitsForStart) return undefined;
    answer(sender, this.handle(message, sender));
    return true;
  }

  protected get waitsForStart(): boolean {
    return this.actor.wait instanceof Start;
  }

  protected handle(message: unknown, sender: Sender): unknown {
    if (message instanceof ExitMessage) return this.onSignal(message);
    const [id, given] = (message instanceof Invocation ? message.args : []) as [string, unknown];
    switch (message instanceof Invocation && message.name) {
      case "listChildren":
        return Array.from(this.children.values(), (child) => child.info);
      case "getChild":
        return this.children.get(id)?.info;
      case "addChild":
        return this.addChild(id, given);
      case "terminateChild":
        return this.withChild(id, (child) => this.terminateChild(child));
      case "restartChild":
        return this.withChild(id, (child) => this.unlessStopped(child) ?? this.restartChild(child));
      case "deleteChild":
        return this.withChild(id, (child) => this.unlessStopped(child) ?? this.deleteChild(child));
      case "releaseChild":
        return this.withChild(id, (child) => this.releaseChild(child));
      default:
        return undelivered(this.actor, message, sender, "unhandled");
    }
  }

  protected handled(result: unknown, sender: Sender): void {
    answer(sender, result);
  }

  protected *addChild(id: string, given: unknown): Operation<unknown> {
    if (this.children.has(id)) return this.refuse("duplicate", `already has a child "${id}"`);
    let child;
    try {
      const spec = checkChild(id, given, this.rules.autoShutdown);
      child = this.enroll(createEntry(this.actor.system, this.actor.name, id, spec, this.labelOf(id, spec)));
    } catch (error) {
      return fail(error);
    }
    const failure = yield* this.startChild(child);
    if (failure === undefined) return child.entry.address.ref;
    this.retire(child);
    this.forget(child);
    return fail(failure.error);
  }

  /** The last part of an added child's path. */
  protected labelOf(id: string, _spec: Spec): string {
    return id;
  }

  protected *terminateChild(child: ChildState): Operation<void> {
    const heldOthersBack = child.blocker !== undefined;
    this.retire(child);
    yield* this.stopChild(child);
    if (heldOthersBack) yield* this.resume(child);
  }

  protected refuse(code: ErrorCode, text: string): unknown {
    const { name } = this.actor;
    return fail(new TroupeError(code, `${name} ${text}`, { actor: name }));
  }

  private *restartChild(child: ChildState): Operation<unknown> {
    child.status = "starting";
    child.entry.address.reopen();
    const failure = yield* this.startChild(child);
    if (failure === undefined) return undefined;
    this.retire(child);
    return fail(failure.error);
  }

  private deleteChild(child: ChildState): void {
    this.forget(child);
    this.givenUp?.delete(child.entry.id);
  }

  private releaseChild(child: ChildState): unknown {
    const { instance, entry } = child;
    if (instance === undefined || child.status !== "running")
      return this.refuse("noproc", `cannot release "${entry.id}", which is ${child.status}`);
    instance.unobserve(child);
    child.instance = undefined;
    this.forget(child);
    release(entry, instance);
    return instance.ref;
  }

  /** Signals from descendants are ignored, since `childDied` handles deaths. Any other failure stops the tree. */
  private onSignal(exit: ExitMessage): void {
    if (exit.reason !== "normal" && !(exit instanceof DescendantExit)) this.stop(exit.reason);
  }

  private withChild(id: string, action: (child: ChildState) => unknown): unknown {
    const child = this.children.get(id);
    return child === undefined ? this.refuse("not-found", `has no child "${String(id)}"`) : action(child);
  }

  private unlessStopped({ status, entry }: ChildState): unknown {
    if (status === "stopped") return undefined;
    const code = status === "restarting" ? status : "running";
    return this.refuse(code, `has a child "${entry.id}" that is ${status}; terminate it first`);
  }
}
