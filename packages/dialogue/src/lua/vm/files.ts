// The system calls behind Lua's `io`, `os.remove` and `os.rename`, on the real file system.
import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readvSync,
  renameSync,
  rmdirSync,
  unlinkSync,
  writeSync,
} from "node:fs";
import { isatty } from "node:tty";
import { erasePrompt, sharedPrompt } from "./output.js";
import type { Vm } from "./vm.js";

/** WASI's error numbers, which the C library has its texts for. */
const ERRNO: Partial<Record<string, number>> = {
  ...{ EACCES: 2, EBADF: 8, EBUSY: 10, EEXIST: 20, EINVAL: 28, EISDIR: 31, ELOOP: 32, EMFILE: 33, ENAMETOOLONG: 37 },
  ...{ ENOENT: 44, ENOSPC: 51, ENOTDIR: 54, ENOTEMPTY: 55, EPERM: 63, EPIPE: 64, EROFS: 69, EXDEV: 75 },
};
const EIO = 29;
const ENOSYS = 52;
const ENOTTY = 59;
const ESPIPE = 70;

/** The C library's bits of `open`, each with this platform's. */
const OPEN_FLAGS = [
  [0o1, constants.O_WRONLY],
  [0o2, constants.O_RDWR],
  [0o100, constants.O_CREAT],
  [0o200, constants.O_EXCL],
  [0o1000, constants.O_TRUNC],
  [0o2000, constants.O_APPEND],
] as const;
const AT_REMOVEDIR = 0x200;

/** The exit code of a C program that SIGPIPE has ended. */
const BROKEN_PIPE = 141;

interface File {
  readonly fd: number;
  readonly appends: boolean;
  /** Node cannot seek, so the position is kept here. Null for a pipe or a terminal. */
  position: number | null;
}

export function fileImports(vm: Vm) {
  const files: (File | undefined)[] = [0, 1, 2].map((fd) => ({ fd, appends: false, position: null }));
  const path = (pointer: number): Buffer => vm.bytes.subarray(pointer, vm.bytes.indexOf(0, pointer));

  /** The buffers of a C `iovec` array. */
  const buffersAt = (vector: number, count: number): Buffer[] =>
    Array.from({ length: count }, (_, i) => {
      const start = vm.bytes.readUInt32LE(vector + 8 * i);
      return vm.bytes.subarray(start, start + vm.bytes.readUInt32LE(vector + 8 * i + 4));
    });

  const transfer =
    (move: (file: File, buffers: Buffer[]) => number) => (fd: number, vector: number, count: number, result: number) =>
      -attempt(() => {
        const file = files[fd]!;
        const moved = move(file, buffersAt(vector, count));
        if (file.position !== null) file.position += moved;
        vm.bytes.writeUInt32LE(moved, result);
      });

  function read({ fd, position }: File, buffers: Buffer[]): number {
    const given = fd === 0 ? vm.current.host.readInput?.(buffers.find(({ length }) => length > 0)!) : undefined;
    return given ?? whenReady(() => readvSync(fd, buffers, position ?? undefined));
  }

  /** In one write, so that the lines of several threads do not mix. */
  function write(file: File, buffers: Buffer[]): number {
    if (file.appends && file.position !== null) file.position = fstatSync(file.fd).size;
    try {
      return writeAll(file.fd, Buffer.concat(buffers), file.position);
    } catch (error) {
      // `print` ignores errors, so a loop would never learn that its reader is gone. Only the command may exit for that.
      const isReaderGone = file.fd <= 2 && ["EPIPE", "ECONNRESET"].includes((error as NodeJS.ErrnoException).code!);
      if (isReaderGone && sharedPrompt() !== undefined) vm.current.host.call("exit", [BROKEN_PIPE]);
      throw error;
    }
  }

  function close(fd: number): void {
    const file = files[fd];
    files[fd] = undefined;
    if (file !== undefined) closeSync(file.fd);
  }

  return {
    __syscall_openat: (_: number, name: number, bits: number, rest: number) =>
      attempt(() => {
        const flags = OPEN_FLAGS.reduce((all, [bit, flag]) => (bits & bit ? all | flag : all), 0);
        const fd = openSync(path(name), flags, flags & constants.O_CREAT ? vm.bytes.readUInt32LE(rest) : 0);
        const number = files.includes(undefined) ? files.indexOf(undefined) : files.length;
        files[number] = {
          fd,
          appends: (flags & constants.O_APPEND) !== 0,
          position: fstatSync(fd).isFile() ? 0 : null,
        };
        return number;
      }),
    /** Only `freopen` calls this, and it closes `from` next. So the file moves. */
    __syscall_dup3: (from: number, to: number) =>
      attempt(() => {
        close(to);
        [files[to], files[from]] = [files[from], undefined];
        return to;
      }),
    __syscall_unlinkat: (_: number, name: number, flags: number) =>
      attempt(() => (flags & AT_REMOVEDIR ? rmdirSync : unlinkSync)(path(name))),
    __syscall_rmdir: (name: number) => attempt(() => rmdirSync(path(name))),
    __syscall_renameat: (_: number, from: number, __: number, to: number) =>
      attempt(() => renameSync(path(from), path(to))),
    __syscall_readlinkat: () => -ENOSYS,
    __syscall_fcntl64: () => 0,
    __syscall_ioctl: () => -ENOTTY,
    fd_close: (fd: number) => -attempt(() => close(fd)),
    fd_read: transfer(read),
    fd_write: transfer(write),
    fd_seek(fd: number, offset: bigint, whence: number, result: number) {
      const file = files[fd]!;
      if (file.position === null) return ESPIPE;
      const position = Number(offset) + (whence === 0 ? 0 : whence === 1 ? file.position : fstatSync(file.fd).size);
      if (position < 0) return ERRNO.EINVAL;
      vm.bytes.writeBigInt64LE(BigInt((file.position = position)), result);
      return 0;
    },
  };
}

/** Writes without the event loop, so that the text is out even if the thread is ended next. */
export function writeAll(fd: number, bytes: Uint8Array, position: number | null = null): number {
  const erase = fd === 1 || (fd === 2 && isatty(2)) ? erasePrompt(bytes) : "";
  if (erase !== "") whenReady(() => writeSync(fd, erase));
  let done = 0;
  while (done < bytes.length) {
    done += whenReady(() =>
      writeSync(fd, bytes, done, bytes.length - done, position === null ? null : position + done),
    );
  }
  return done;
}

/** The result of a system call, or its error number negated. */
function attempt(call: () => number | void): number {
  try {
    return call() ?? 0;
  } catch (error) {
    return -(ERRNO[(error as NodeJS.ErrnoException).code ?? ""] ?? EIO);
  }
}

const PAUSE = new Int32Array(new SharedArrayBuffer(4));

/** Node may have made a standard stream non-blocking, and C expects it to block. */
function whenReady(call: () => number): number {
  for (;;) {
    try {
      return call();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(PAUSE, 0, 0, 1);
    }
  }
}
