/** A message that is run and not handled. It waits its turn in the mailbox. */
export class LoopTask {
  /** `apply` runs between two messages. Like a callback, it may return something to wait for. */
  constructor(
    readonly apply: () => unknown,
    /** Is called once that is over. */
    readonly done?: () => void,
  ) {}
}

/** One run of a listener or of periodic work. A crash report or a dead letter shows its event and arguments. */
export class Callback extends LoopTask {
  constructor(
    apply: () => unknown,
    readonly event: string | symbol,
    readonly args: readonly unknown[],
    done?: () => void,
  ) {
    super(apply, done);
  }
}

/** A run of periodic work, which is no sign of activity: the idle timeout goes on counting. */
export class Tick extends Callback {}
