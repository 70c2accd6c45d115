// What the other packages build on. They import it as `#core`, which users cannot. The API report lists these names.

export { Actor } from "./actor/actor.js";
export { operationOf } from "./actor/body.js";
export { allActors, childrenOf, disown } from "./actor/children.js";
export { type BehaviorHooks, type Finalizer, type Loop } from "./actor/cold-state.js";
export { clearCurrentMessage, setCurrentMessage } from "./actor/current-message.js";
export { beginExit, crash, exit, interrupt, kill } from "./actor/death.js";
export { generatorOf, resume } from "./actor/generators.js";
export { RETURN_NOW } from "./actor/resumption.js";
export { callerIsMuted, currentActor, currentHost, isMuted, running } from "./actor/running.js";
export { actorOf, ActorSelf, type Identity } from "./actor/self.js";
export { DEAD, DOOMED, EXITING, NEXT, RETURN, RUNNING, STARTING, STOPPING, THROW, type Mode } from "./actor/status.js";

export { BlockedSend } from "./mailbox/blocked-send.js";
export { undelivered } from "./mailbox/dead-letters.js";
export { dropWhenExpired, expireIfOverdue } from "./mailbox/expiry.js";
export { InboxSelf } from "./mailbox/inbox.js";
export { Mailbox, type Letter, type Mail } from "./mailbox/mailbox.js";
export { Alarm, Receive, ReceiveAny, TIMEOUT, type Matcher } from "./mailbox/receive.js";

export { HandlerPromise } from "./ownership/handler-promise.js";
export { isAbort } from "./ownership/late-errors.js";
export { LoopTask } from "./ownership/loop-task.js";
export { currentOwner, runBeside, runOwnedBy, type Owner } from "./ownership/owner.js";
export { containError } from "./ownership/stray-errors.js";

export { Address } from "./refs/address.js";
export { Call, Invocation, isCast, request } from "./refs/call.js";
export { CallPromise } from "./refs/call-promise.js";
export { crashReason, DescendantExit, ExitMessage, isExit, isOrderly } from "./refs/exit.js";
export { ForwardingAddress } from "./refs/forwarding-address.js";
export { failureOf } from "./refs/join.js";
export { link, unlink } from "./refs/links.js";
export { checkName } from "./refs/names.js";
export { Handle, targetOf } from "./refs/ref.js";
export { stop, Stop } from "./refs/stop.js";
export { RefTarget, type ExitRecord, type Observer, type Sender } from "./refs/target.js";

export { realNow, type Host, type Runnable } from "./scheduler/host.js";
export { onAbort } from "./scheduler/abort.js";
export { checkWaitOptions, Deferred, fromPromise, Pending } from "./scheduler/pending.js";
export { Sleep } from "./scheduler/sleep.js";
export { IDLE, Timers, type Timed } from "./scheduler/timer-heap.js";
export { Awaitable, isPending, PENDING, Wait, wakeAll, type Waiter } from "./scheduler/wait.js";

export { type IoHost } from "./system/io.js";
export { checkRestartOptions, refuseOptions, Spec, specOf, typedSpec, type Plan } from "./system/spec.js";
export { Start } from "./system/start.js";
export { createSystem, Kernel, kernelOf, SYSTEM_OPTIONS } from "./system/system.js";
export { type Tap } from "./system/taps.js";
export { TracingOption, type Tracer, type WorkerTracerFactory, type WorkerTracing } from "./system/tracing.js";

export { setClusterSource } from "./reporting/cluster-snapshot.js";
export { describeFailure } from "./reporting/crashes.js";
export { setEntitySource, type EntitySample } from "./reporting/entity-snapshot.js";
export { reasonFrom } from "./reporting/error-summary.js";
export { pinoSymbol } from "./reporting/guard-logger.js";
export { kindOf } from "./reporting/throttle.js";
export { REPORT, Reporter, type Report } from "./reporting/reporter.js";
export {
  isThreadProxy,
  setSnapshotSource,
  snapshotFrom,
  SnapshotWalk,
  type SnapshotRequest,
} from "./reporting/snapshot-walk.js";
export { redactSnapshot, type ChildEntry } from "./reporting/snapshot.js";

export {
  checkChoice,
  checkCount,
  checkDuration,
  checkFunction,
  checkObject,
  checkOptions,
  checkPlainFunction,
  checkText,
} from "./support/check.js";
export { brand } from "./support/copies.js";
export { DEFAULT_TIMEOUT } from "./support/defaults.js";
export { exited, invalid, isError, show, TroupeError } from "./support/errors.js";
export { moduleUrl } from "./support/module-url.js";
export { maskText } from "./support/secrets.js";
export { isThenable } from "./support/thenable.js";
export { summarize } from "./support/summarize.js";
export { has, members, withMember, withoutMember, type SmallSet } from "./support/small-set.js";
