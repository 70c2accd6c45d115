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
  /** Whether it waits for its restart, is trying to start after a failure, or does not answer. */
  readonly down: boolean;
  /** How many of its added children or entities have failed within a minute. */
  readonly dying: number;
  readonly entityKey: string | undefined;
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
  /** For a set of entities. */
  readonly entities: { readonly keys: number; readonly running: number; readonly mail: number } | undefined;
}

/** Like failures, described by the latest. */
export interface Incident extends Failure {
  readonly id: number;
  /** The actor's name, or for several their path with "*". */
  readonly name: string;
  readonly count: number;
  /** The latest few that differ in actor or text, newest first. */
  readonly examples: readonly { readonly name: string; readonly reason: string }[];
  /** What its supervisor did about it. */
  readonly outcome: string | undefined;
}

/** Something that is wrong now: a child that is down, or a parent whose added children are down or dying. */
export interface Alert {
  readonly key: string;
  readonly name: string;
  readonly kind: "retrying" | "unresponsive" | "children-down" | "children-dying" | "children-died";
  /** The failures in a row of a child that is retrying, or else the number of children. */
  readonly count: number;
  readonly reason: string | undefined;
  /** In milliseconds, as far as the inspector has seen: how long it has been down, and the time to its next try. */
  readonly downFor?: number | undefined;
  readonly nextTry?: number | undefined;
  /** Milliseconds since the last death among its children. */
  readonly quietFor?: number | undefined;
  readonly mail: number;
}

/** The dead letters that have one cause and like targets. */
export interface DeadLetters {
  readonly cause: string;
  readonly target: string;
  readonly count: number;
  /** Of the latest: the name of its call or cast, its target's whole name, and milliseconds since. */
  readonly handler: string | undefined;
  readonly lastTarget: string;
  readonly age: number;
}

/** The milliseconds that like actors have taken. */
export interface Usage {
  readonly path: string;
  readonly messages: number;
  /** From taking a message until ready for the next, waits included. */
  readonly busy: number;
  /** Running code. Undefined for an actor on another thread. */
  readonly running: number | undefined;
  /** The name of the one that has taken most. */
  readonly top: string;
}

export interface Profile {
  /** The milliseconds that it covers. */
  readonly period: number;
  readonly rows: readonly Usage[];
}

/** An arrow of a sequence diagram, or without `from` a note. */
export interface Step {
  readonly id: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly kind: "call" | "cast" | "reply" | "failure" | "note" | "crash";
  /** "" stands for code that is no actor. */
  readonly from?: string;
  readonly to: string;
  readonly label: string;
  /** Only with the option `contents`. */
  readonly contents?: string | undefined;
}

export interface Sequence {
  readonly name: string;
  /** Whether the actor is on another thread, so that only the calls to it from this one are seen. */
  readonly elsewhere: boolean;
  readonly steps: readonly Step[];
}

export interface Cluster {
  /** One for each `clusterNode` of this system. */
  readonly nodes: readonly { readonly node: string; readonly connected: boolean; readonly nodes: readonly string[] }[];
  readonly sets: readonly {
    readonly name: string;
    readonly owners: readonly { readonly node: string; readonly shards: readonly number[] }[];
  }[];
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
  /** How many children are down. */
  readonly troubled: number;
  readonly tree: Branch;
  readonly busiest: readonly Summary[];
  readonly selected: Details | undefined;
  readonly incidents: readonly Incident[];
  readonly alerts: readonly Alert[];
  readonly deadLetters: readonly DeadLetters[];
  readonly cluster: Cluster;
  /** Each of these two is there only if the request asks for it. */
  readonly profile: Profile | undefined;
  readonly sequence: Sequence | undefined;
}
