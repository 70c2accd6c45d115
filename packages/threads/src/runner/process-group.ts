// What a parent, its child process and that one's guard agree on.

/** The child's file descriptors. */
export const FROM_PARENT = 3;
export const TO_PARENT = 4;
export const GUARD = 5;

/** The child's argument, if the last of Node's options is its `heapLimit`. */
export const HAS_HEAP_LIMIT = "heap-limit";

/** Where it can, a child leads a process group, so that what it has started ends with it. */
export const HAS_GROUPS = process.platform !== "win32";

export function killGroup(pid: number): void {
  try {
    process.kill(HAS_GROUPS ? -pid : pid, "SIGKILL");
  } catch {
    // All of it has gone already.
  }
}
