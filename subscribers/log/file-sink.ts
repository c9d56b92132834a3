import { monotonicMs } from '../../src/core/runtime/clock.js';
import type { Batch } from './batch.js';
import type { LogFile } from './log-file.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

// A look at the path costs more than a small write, and a busy server makes one of those on every turn.
const LOOK_EVERY_MS = 2;

/** Appends to a path, and opens it anew when the file has been moved away or removed. */
export class FileSink implements Sink {
  readonly #file: LogFile;
  readonly #tally: RecordCounter;
  #lookedAt = -Infinity;

  constructor(file: LogFile, tally: RecordCounter) {
    this.#file = file;
    this.#tally = tally;
  }

  write(batch: Batch): void {
    let open = this.#file.last;
    const now = monotonicMs();
    if (open === undefined || now - this.#lookedAt >= LOOK_EVERY_MS) {
      this.#lookedAt = now;
      try {
        open = this.#file.current();
      } catch (error) {
        this.#tally.failed(batch.count, error);
        return;
      }
    }
    open.appender.write(batch);
  }

  refresh(): void {
    this.#lookedAt = -Infinity;
  }

  close(): void {
    this.#file.close();
  }
}
