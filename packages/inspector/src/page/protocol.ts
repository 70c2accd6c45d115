// What the server tells the page. Both compile this file, so it imports nothing.

/** An actor, without its children. */
export interface Summary {
  /** The same through restarts. */
  readonly key: string;
  readonly id: number | undefined;
  readonly name: string;
  readonly thread: number;
  readonly pid?: number | undefined;
  readonly role: string;
  readonly status: string;
  readonly mailboxSize: number;
  readonly restarts: number;
  readonly waitingFor: string | undefined;
  readonly handling: string | undefined;
  /** Milliseconds since its last crash. */
  readonly crashAge: number | undefined;
}

/** Some of the children of one parent. */
export interface Branch {
  readonly children: TreeNode[];
  /** How many children are left out. */
  hidden: number;
}

export interface TreeNode extends Summary, Branch {
  /** Its name without its parent's path. */
  readonly label: string;
}

export interface Failure {
  readonly age: number;
  readonly reason: string;
  readonly stack: string | undefined;
}

export interface Details extends Summary {
  readonly descendants: number;
  readonly links: readonly string[];
  readonly linkCount: number;
  readonly lastCrash: Failure | undefined;
  readonly killable: boolean;
}

/** A failure, with its repeats. */
export interface Incident extends Failure {
  readonly id: number;
  readonly name: string;
  readonly count: number;
  /** What its supervisor did about it. */
  readonly outcome: string | undefined;
}

/** Counts since the inspector started. */
export interface Totals {
  crashes: number;
  restarts: number;
  deadLetters: number;
}

export interface View {
  /** Grows with each incident. A request that gives the present one as `after` waits a second for news. */
  readonly version: number;
  readonly process: {
    readonly pid: number;
    readonly node: string;
    /** In milliseconds, as is `busyTime`, for which the event loop has not been idle. */
    readonly uptime: number;
    readonly busyTime: number;
    readonly heap: number;
  };
  readonly allows: { readonly contents: boolean; readonly control: boolean };
  readonly totals: Totals;
  readonly actors: number;
  readonly mail: number;
  /** How many children are restarting or unresponsive. */
  readonly troubled: number;
  readonly tree: Branch;
  readonly busiest: readonly Summary[];
  readonly selected: Details | undefined;
  readonly incidents: readonly Incident[];
}
