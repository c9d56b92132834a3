import { fstatSync, ftruncateSync, writeSync } from 'node:fs';
import type { Batch } from './batch.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/** Writes whole records to an open file. One system call takes them all, so other processes cannot come between. */
export class FileAppender implements Sink {
  readonly fd: number;
  /** The file ends in the middle of a record. */
  isTorn = false;
  /** The size of a file that was opened for appending, as far as this process knows. */
  size: number | undefined;
  readonly #tally: RecordCounter;

  constructor(fd: number, tally: RecordCounter) {
    this.fd = fd;
    this.#tally = tally;
  }

  write(batch: Batch, from = 0, to = batch.count): void {
    const start = batch.offsetOf(from);
    const length = batch.offsetOf(to) - start;
    let written = 0;
    try {
      if (this.isTorn && batch.holdsLines) this.#grow(writeSync(this.fd, '\n'));
      this.isTorn = false;
      while (written < length) written += writeSync(this.fd, batch.out.bytes, start + written, length - written);
      this.#grow(written);
      this.#tally.delivered(to - from);
    } catch (error) {
      const whole = batch.fitting(from, written);
      this.#grow(written);
      this.#takeBack(start + written - batch.offsetOf(whole));
      this.#tally.delivered(whole - from);
      this.#tally.failed(to - whole, error);
    }
  }

  #grow(bytes: number): void {
    if (this.size !== undefined) this.size += bytes;
  }

  /** A disk fills up in the middle of a record. The stump is cut off, unless someone else has written too. */
  #takeBack(bytes: number): void {
    if (bytes === 0) return;
    this.isTorn = true;
    try {
      if (fstatSync(this.fd).size !== this.size) return;
      ftruncateSync(this.fd, this.size - bytes);
      this.size -= bytes;
      this.isTorn = false;
    } catch {
      // The next record starts on a line of its own instead.
    }
  }
}
