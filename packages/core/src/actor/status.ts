/*
 * An actor's life. It only moves down this list, and may skip any line but the last.
 *
 *   STARTING   Spawned, but its starter has not been told that it is ready. Mail to its address is held.
 *   RUNNING
 *   STOPPING   A behavior that has been asked to stop, or is in `terminate`. Mail to its address is held again.
 *   DOOMED     Its exit reason is fixed. It takes and sends no more mail, and waits for a turn in which to unwind.
 *   EXITING    Its `finally` blocks and Effection resources are being released, and then its children killed.
 *   DEAD       Its names are free, its mail is reported, and its links and watchers have been told.
 */
export const STARTING = 0;
export const RUNNING = 1;
export const STOPPING = 2;
export const DOOMED = 3;
export const EXITING = 4;
export const DEAD = 5;

export type Status = 0 | 1 | 2 | 3 | 4 | 5;

/** How a generator is resumed. */
export const NEXT = 0;
export const THROW = 1;
export const RETURN = 2;

export type Mode = 0 | 1 | 2;
