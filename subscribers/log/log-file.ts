import { type BigIntStats, closeSync, fstatSync, mkdirSync, openSync, readSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { FileAppender } from './file-appender.js';
import type { RecordCounter } from './record-counter.js';

export interface OpenFile {
  readonly appender: FileAppender;
  /** The stats at opening. They are bigints, since inode numbers overflow a double on Windows and overlayfs. */
  readonly opened: BigIntStats;
}

function endsMidLine(path: string, size: number): boolean {
  let fd: number | undefined;
  try {
    const last = Buffer.alloc(1);
    fd = openSync(path, 'r');
    return readSync(fd, last, 0, 1, size - 1) === 1 && last.toString() !== '\n';
  } catch {
    // The file may be writable but not readable.
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function openForAppending(path: string, mode: number): number {
  try {
    return openSync(path, 'a', mode);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    makeFolder(dirname(path));
    return openSync(path, 'a', mode);
  }
}

/** Node's recursive mkdir loops forever in a folder that refuses new entries with ENOENT, as /proc does. */
function makeFolder(folder: string): void {
  if (statSync(folder, { throwIfNoEntry: false }) !== undefined) return;
  if (dirname(folder) !== folder) makeFolder(dirname(folder));
  try {
    mkdirSync(folder);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}

/** Keeps the file at a path open, and notices when it is moved, removed or truncated. */
export class LogFile {
  readonly path: string;
  readonly #counter: RecordCounter;
  #open: OpenFile | undefined;
  #mode = 0o666;

  constructor(path: string, counter: RecordCounter) {
    this.path = path;
    this.#counter = counter;
  }

  /** The file as it was last seen, with no system call. */
  get last(): OpenFile | undefined {
    return this.#open;
  }

  /** The file at the path, with its size up to date. Throws if it cannot be opened. */
  current(): OpenFile {
    const open = this.#open;
    if (open !== undefined) {
      const seen = this.#stat();
      if (seen?.ino === open.opened.ino && seen.dev === open.opened.dev) {
        open.appender.size = Number(seen.size);
        return open;
      }
      this.close();
    }
    const fd = openForAppending(this.path, this.#mode);
    const opened = fstatSync(fd, { bigint: true });
    const appender = new FileAppender(fd, this.#counter);
    appender.size = Number(opened.size);
    appender.endsMidRecord = opened.isFile() && appender.size > 0 && endsMidLine(this.path, appender.size);
    return (this.#open = { appender, opened });
  }

  close(): void {
    const fd = this.#open?.appender.fd;
    if (fd === undefined) return;
    this.#open = undefined;
    try {
      // Keep the permissions, so that the next file of a private log is private too.
      this.#mode = fstatSync(fd).mode & 0o777;
      closeSync(fd);
    } catch (error) {
      this.#counter.addError('close', error);
    }
  }

  #stat(): BigIntStats | undefined {
    try {
      return statSync(this.path, { bigint: true, throwIfNoEntry: false });
    } catch {
      // A process that has dropped its privileges may no longer see the path, and can still write to the file.
      return this.#open && fstatSync(this.#open.appender.fd, { bigint: true });
    }
  }
}
