/*
 * The wire format. A frame is one flat array, because that is what serialisers copy fastest:
 *
 *   [VERSION, number, taken, wantsAck, ...entries]
 *
 * `number` counts a session's frames from 0. `taken` is how much mail the frame's sender has taken in so far, and
 * `wantsAck` asks for that figure in return. Each entry is five slots, [op, to, from, call, value]:
 *
 *   op          to                 from            call                 value
 *   SEND        receiver           sender or 0     call's id or 0       message
 *   INVOKE      receiver           sender or 0     call's id or 0       [name, ...args]
 *   PUT         receiver           sender or 0     waiting send's id    message
 *   SERVE       0                  0               call's id or 0       [service, ...args]
 *   REPLY FAIL  0                  0               id                   reply, or error
 *   CANCEL      0                  0               id
 *   SIGNAL      receiver           sender or 0     1 if from a link     reason
 *   KILL WATCH  receiver
 *   LINK UNLINK receiver           the other end
 *   UNLINKED    the two ids of the UNLINK that it confirms, as they were
 *   INTRO       0                  0               0                    a ref that later entries have as `from`
 *   DOWN        the dead           0               1 if address lives   [reason, ending, result]
 *   ROOM        bounded mailbox    0               mail that reached it messages that are in it
 *   DEADLINE    0                  0               ms left + 1, or 0    the sender's clock, or null if it is as before
 *   CONTEXT     0                  0               1 if it is traced    the sender's context or undefined; if traced, [that, trace]
 *
 * DEADLINE holds for the calls that follow it, and CONTEXT for the mail that follows it, until the next of its kind.
 * Each is sent only in a session that has agreed on the feature of that name.
 *
 * A receiver is an id on the node that gets the frame. DOWN and ROOM name an id on the node that sends it. So does
 * `from`, unless it is a whole descriptor. RICH is added to `op` if the value holds tagged objects.
 */
export const VERSION = 1;
export const HEADER = 4;
export const WIDTH = 5;

export const SEND = 1;
export const INVOKE = 2;
export const PUT = 3;
export const SERVE = 4;
export const REPLY = 5;
export const FAIL = 6;
export const CANCEL = 7;
export const SIGNAL = 8;
export const KILL = 9;
export const WATCH = 10;
export const LINK = 11;
export const UNLINK = 12;
export const UNLINKED = 13;
export const INTRO = 14;
export const DOWN = 15;
export const ROOM = 16;
export const DEADLINE = 17;
export const CONTEXT = 18;
export const RICH = 32;

/**
 * What a session may use beyond the first release of version 1, if both ends have it. With "undelivered", an error
 * that says so speaks of the call that it answers.
 */
export const FEATURES = ["deadline", "context", "undelivered"] as const;
export type Features = Readonly<Record<(typeof FEATURES)[number], boolean>>;

/** Unknown names, as from a later release, are ignored. */
export function featuresOf(names: readonly string[]): Features {
  return Object.fromEntries(FEATURES.map((name) => [name, names.includes(name)])) as Features;
}

export type Frame = unknown[];
export type Entry = [op: number, to: number, from: number | Descriptor, call: number, value: unknown];

/** Whether entries of this kind count toward a sender's buffer. */
export const isMail = (op: number): boolean => (op & ~RICH) <= PUT;

/** Whether a piece of mail has no caller, who would hear of its loss. */
export const isPlain = (op: number, call: number): boolean => call === 0 || (op & ~RICH) === PUT;

/** A ref, as it crosses. */
export interface Descriptor {
  /** The incarnation of the node that it points into. */
  readonly home: string;
  readonly id: number;
  readonly name: string;
  /** Whether it is a child's address, which outlasts deaths. */
  readonly address: boolean;
  /** The size of a mailbox that refuses what does not fit, or 0. */
  readonly limit: number;
  /** Whether a waiting send may have to wait there. */
  readonly waits: boolean;
  /** The class of the ref, by its name in ref-classes.ts. The field's name is part of the wire format. */
  readonly face: string;
  readonly children: readonly (readonly [id: string, child: Descriptor])[];
  /** If it is in a subtree that other threads supervise: by each one's incarnation, the id of its nearest actor above. */
  readonly above?: Readonly<Record<string, number>> | undefined;
}

/** The key of `{ [TAG]: kind, data }`, which stands for a value that a serialiser would not keep. */
export const TAG = "\0";

/** Deeper values are refused, well before any serialiser's stack overflows. */
export const MAX_DEPTH = 500;

/** The longest `[name, ...args]`. More could not be spread into a handler, and a sparse array can claim any length. */
export const MAX_ARGUMENTS = 65_536;

/** Ends the session, unless `condition` holds. */
export function demand(condition: unknown, what: string): asserts condition {
  if (!condition) throw new Error(what);
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** Checks all but the values and descriptors, which are checked as they are unpacked. */
export function checkFrame(frame: unknown, expected: number): asserts frame is Frame {
  demand(Array.isArray(frame), "a frame is not an array");
  demand(frame[0] === VERSION, `a frame's version is not ${VERSION}`);
  demand(frame.length % WIDTH === HEADER && isCount(frame[2]) && typeof frame[3] === "boolean", "a header is bad");
  demand(frame[1] === expected, "a frame is missing, or out of order");
  for (let i = HEADER; i < frame.length; i += WIDTH) {
    const op: unknown = frame[i];
    demand(
      isCount(op) && op < 2 * RICH && (op & ~RICH) >= SEND && (op & ~RICH) <= CONTEXT,
      "an entry's kind is unknown",
    );
    demand(isCount(frame[i + 1]) && isCount(frame[i + 3]), "an entry's id is bad");
  }
}

export function checkDescriptor(value: unknown): asserts value is Descriptor {
  const { home, id, name, address, limit, waits, face, children } = (value ?? {}) as Partial<Descriptor>;
  const texts = typeof home === "string" && typeof name === "string" && typeof face === "string";
  const flags = typeof address === "boolean" && typeof waits === "boolean";
  demand(texts && flags && isCount(id) && id > 0 && isCount(limit) && Array.isArray(children), "a ref is bad");
  for (const child of children) demand(Array.isArray(child) && typeof child[0] === "string", "a ref's child is bad");
}
