import { monotonicMs } from '../../src/core/internal-runtime.js';
import type { Batch } from './batch.js';
import type { LogFile } from './log-file.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

// Checking the path costs more than a small write, and a busy server writes on every turn of the event loop.
const CHECK_EVERY_MS = 2;

/** Appends to a path, and reopens it when the file has been moved or removed. */
export class FileSink implements Sink {
  readonly #file: LogFile;
  readonly #counter: RecordCounter;
  #checkedAt = -Infinity;

  constructor(file: LogFile, counter: RecordCounter) {
    this.#file = file;
    this.#counter = counter;
  }

  write(batch: Batch): void {
    let open = this.#file.last;
    const now = monotonicMs();
    if (open === undefined || now - this.#checkedAt >= CHECK_EVERY_MS) {
      this.#checkedAt = now;
      try {
        open = this.#file.current();
      } catch (error) {
        this.#counter.failed(batch.count, error);
        return;
      }
    }
    open.appender.write(batch);
  }

  refresh(): void {
    this.#checkedAt = -Infinity;
  }

  close(): void {
    this.#file.close();
  }
}
