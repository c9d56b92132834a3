import type { Batch } from './batch.js';

/** A kind of destination. It accounts for every record in its `Tally`, and never throws. */
export interface Sink {
  /** Must copy what it keeps. */
  write(batch: Batch): void;
  /** Looks again, at the next write, at whatever it otherwise checks only now and then. */
  refresh?(): void;
  /** Work in the background that a flush gives time to. It never rejects. */
  chores?(): Promise<void> | undefined;
  /** The process is ending: writes what it still holds, synchronously. */
  atExit?(): void;
  /** Lets go of what it opened. A later write opens it again. */
  close?(): void;
}
