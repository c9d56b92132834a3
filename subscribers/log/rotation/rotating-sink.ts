import { runOwnWork } from '../../../src/core/internal.js';
import type { Batch } from '../batch.js';
import type { LogFile, OpenFile } from '../log-file.js';
import type { RecordCounter } from '../record-counter.js';
import type { Sink } from '../sink.js';
import { Archive } from './archive.js';
import { compressAll } from './compress.js';
import { withLock } from './lock.js';
import type { RotationPolicy } from './policy.js';

/**
 * Appends to a path, and moves the file aside when it is full or its period is over. Every write is made under a
 * lock, so no process can write to a file that another has moved and is compressing.
 * rotating-file-stream cannot write synchronously at exit, nor share a file between processes.
 */
export class RotatingSink implements Sink {
  readonly #file: LogFile;
  readonly #policy: RotationPolicy;
  readonly #counter: RecordCounter;
  readonly #archive: Archive;
  /** The period that an open file's records are from. */
  readonly #periods = new WeakMap<OpenFile, string>();
  #compressing: Promise<void> | undefined;
  #compressAgain = false;

  constructor(file: LogFile, policy: RotationPolicy, counter: RecordCounter) {
    this.#file = file;
    this.#policy = policy;
    this.#counter = counter;
    this.#archive = new Archive(file.path);
    if (file.last !== undefined) this.#compress();
  }

  write(batch: Batch): void {
    withLock(this.#archive.lockPath, () => {
      let from = 0;
      try {
        while (from < batch.count) from = this.#writeSome(batch, from);
      } catch (error) {
        this.#counter.failed(batch.count - from, error);
      }
    });
  }

  backgroundWork(): Promise<void> | undefined {
    return this.#compressing;
  }

  close(): void {
    this.#file.close();
  }

  /** Writes the records that fit in the current file, or else rotates. Returns the index of the next record. */
  #writeSome(batch: Batch, from: number): number {
    const { sizeBytes, byTime } = this.#policy;
    const open = this.#file.current();
    const { appender, opened } = open;
    const size = (appender.size ?? 0) + Number(appender.endsMidRecord);
    const now = this.#policy.periodOf(Date.now());
    const period = size === 0 ? now : (this.#periods.get(open) ?? this.#periodAtOpening(open, now));
    let to = byTime && period !== now ? from : batch.indexAfterFitting(from, Math.max(sizeBytes - size, 0));
    if (size === 0) to = Math.max(to, from + 1);
    if (to === from) {
      if (opened.isFile() && this.#rotate(period)) return from;
      // A file that grows past its limit is better than a lost record.
      to = batch.count;
    }
    this.#periods.set(open, byTime ? period : now);
    appender.write(batch, from, to);
    return to;
  }

  #periodAtOpening({ opened }: OpenFile, now: string): string {
    return opened.size === 0n ? now : this.#policy.periodOf(Number(opened.mtimeMs));
  }

  #rotate(period: string): boolean {
    try {
      this.#archive.add(period);
    } catch (error) {
      this.#counter.addError('rotate', error);
      return false;
    }
    this.#file.close();
    try {
      this.#archive.prune(this.#policy.keep);
    } catch (error) {
      this.#counter.addError('remove old files of', error);
    }
    this.#compress();
    return true;
  }

  #compress(): void {
    if (!this.#policy.gzip) return;
    this.#compressAgain = true;
    this.#compressing ??= runOwnWork(async () => {
      // Start after the lock is released and the caller's `notify` has returned.
      await Promise.resolve();
      while (this.#compressAgain) {
        this.#compressAgain = false;
        await compressAll(this.#archive).catch((error: unknown) => {
          this.#counter.addError('compress old files of', error);
          this.#counter.report();
        });
      }
      this.#compressing = undefined;
    });
  }
}
