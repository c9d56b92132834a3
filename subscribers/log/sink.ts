import type { Batch } from './batch.js';

/** Writes to one kind of destination. It counts every record in a `RecordCounter`, and never throws. */
export interface Sink {
  /** The batch is reused, so copy any bytes that are kept. */
  write(batch: Batch): void;
  /** Makes the next write repeat its periodic checks, such as whether the file has moved. */
  refresh?(): void;
  /** Background work that a flush waits for. It never rejects. */
  backgroundWork?(): Promise<void> | undefined;
  /** The process is ending: writes what it still holds, synchronously. */
  atExit?(): void;
  /** Closes what it opened. A later write opens it again. */
  close?(): void;
}
