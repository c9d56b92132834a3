import { type BigIntStats, closeSync, fstatSync, mkdirSync, openSync, readSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { FileAppender } from './file-appender.js';
import type { RecordCounter } from './record-counter.js';

export interface OpenFile {
  readonly appender: FileAppender;
  /** As it was when opened. In bigints, since a number cannot tell all inodes apart on Windows and overlayfs. */
  readonly opened: BigIntStats;
}

function endsMidLine(path: string, size: number): boolean {
  let fd: number | undefined;
  try {
    const last = Buffer.alloc(1);
    fd = openSync(path, 'r');
    return readSync(fd, last, 0, 1, size - 1) === 1 && last.toString() !== '\n';
  } catch {
    // A log may be open to writing and closed to reading.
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

/** Node's recursive mkdir can loop for ever where a folder exists and refuses children with ENOENT, as /proc does. */
function makeFolder(folder: string): void {
  if (statSync(folder, { throwIfNoEntry: false }) !== undefined) return;
  if (dirname(folder) !== folder) makeFolder(dirname(folder));
  try {
    mkdirSync(folder);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}

/** The file that a path names now, whoever has moved, removed or emptied the one it named before. */
export class LogFile {
  readonly path: string;
  readonly #tally: RecordCounter;
  #open: OpenFile | undefined;
  #mode = 0o666;

  constructor(path: string, tally: RecordCounter) {
    this.path = path;
    this.#tally = tally;
  }

  /** The file as it was last seen, with no system call. */
  get last(): OpenFile | undefined {
    return this.#open;
  }

  /** The file at the path, with its size up to date. Throws if it cannot be opened. */
  current(): OpenFile {
    const open = this.#open;
    if (open !== undefined) {
      const seen = this.#look();
      if (seen?.ino === open.opened.ino && seen.dev === open.opened.dev) {
        open.appender.size = Number(seen.size);
        return open;
      }
      this.close();
    }
    const fd = openForAppending(this.path, this.#mode);
    const opened = fstatSync(fd, { bigint: true });
    const appender = new FileAppender(fd, this.#tally);
    appender.size = Number(opened.size);
    appender.isTorn = opened.isFile() && appender.size > 0 && endsMidLine(this.path, appender.size);
    return (this.#open = { appender, opened });
  }

  close(): void {
    const fd = this.#open?.appender.fd;
    if (fd === undefined) return;
    this.#open = undefined;
    try {
      // A log that was made private stays so in its successors.
      this.#mode = fstatSync(fd).mode & 0o777;
      closeSync(fd);
    } catch (error) {
      this.#tally.trouble('close', error);
    }
  }

  #look(): BigIntStats | undefined {
    try {
      return statSync(this.path, { bigint: true, throwIfNoEntry: false });
    } catch {
      // A process that has dropped its privileges may no longer see the path, and can still write to the file.
      return this.#open && fstatSync(this.#open.appender.fd, { bigint: true });
    }
  }
}
