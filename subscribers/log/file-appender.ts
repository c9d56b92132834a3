import { fstatSync, ftruncateSync, writeSync } from 'node:fs';
import type { Batch } from './batch.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/** Writes whole records to an open file in one system call, so that other processes' writes cannot interleave. */
export class FileAppender implements Sink {
  readonly fd: number;
  /** The file ends in the middle of a record. */
  endsMidRecord = false;
  /** The size of a file that was opened for appending, as far as this process knows. */
  size: number | undefined;
  readonly #counter: RecordCounter;

  constructor(fd: number, counter: RecordCounter) {
    this.fd = fd;
    this.#counter = counter;
  }

  write(batch: Batch, from = 0, to = batch.count): void {
    const start = batch.offsetOf(from);
    const length = batch.offsetOf(to) - start;
    let written = 0;
    try {
      if (this.endsMidRecord && batch.holdsLines) this.#grow(writeSync(this.fd, '\n'));
      this.endsMidRecord = false;
      while (written < length) written += writeSync(this.fd, batch.out.bytes, start + written, length - written);
      this.#grow(written);
      this.#counter.delivered(to - from);
    } catch (error) {
      const whole = batch.indexAfterFitting(from, written);
      this.#grow(written);
      this.#removePartialRecord(start + written - batch.offsetOf(whole));
      this.#counter.delivered(whole - from);
      this.#counter.failed(to - whole, error);
    }
  }

  #grow(bytes: number): void {
    if (this.size !== undefined) this.size += bytes;
  }

  /** Removes the partial record that a full disk leaves, unless another process has written since. */
  #removePartialRecord(bytes: number): void {
    if (bytes === 0) return;
    this.endsMidRecord = true;
    try {
      if (fstatSync(this.fd).size !== this.size) return;
      ftruncateSync(this.fd, this.size - bytes);
      this.size -= bytes;
      this.endsMidRecord = false;
    } catch {
      // The next record starts on a line of its own instead.
    }
  }
}
