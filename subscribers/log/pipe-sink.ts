import { writeSync } from 'node:fs';
import { exitHook, monotonicMs, startTimer, type Timer } from '../../src/core/internal-runtime.js';
import type { Batch } from './batch.js';
import { sleepSync } from './sleep-sync.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

// A pipe write up to this size is atomic, so processes that share the pipe cannot split each other's records.
const PIPE_BUF = 4096;
const LONGEST_RETRY_MS = 50;

/** Whole records that go in one write. */
interface Piece {
  bytes: Buffer;
  readonly count: number;
  readonly holdsLines: boolean;
  sent: number;
  next: Piece | undefined;
}

export interface PipeLimits {
  readonly maxBufferBytes: number;
  readonly stallTimeoutMs: number;
}

/**
 * Writes to a pipe, a socket or a terminal through its descriptor, which, unlike a stream, still works at exit. Records
 * are buffered while the reader is busy. When the buffer is full, writing blocks for a slow reader, and records are
 * dropped for a stalled one.
 */
export class PipeSink implements Sink {
  readonly #fd: number;
  readonly #counter: RecordCounter;
  readonly #limits: PipeLimits;
  readonly #consoleStream: { readonly writableLength: number } | undefined;
  #first: Piece | undefined;
  #last: Piece | undefined;
  #heldBytes = 0;
  #progressAt = 0;
  #waitedAtExit = false;
  #endedLine = false;
  #retry: Timer | undefined;

  /** @param consoleStream The stream through which `console` writes to the same descriptor. */
  constructor(
    fd: number,
    counter: RecordCounter,
    limits: PipeLimits,
    consoleStream?: { readonly writableLength: number },
  ) {
    this.#fd = fd;
    this.#counter = counter;
    this.#limits = limits;
    this.#consoleStream = consoleStream;
  }

  write(batch: Batch): void {
    const { maxBufferBytes, stallTimeoutMs } = this.#limits;
    const { holdsLines } = batch;
    this.#drain(Math.max(maxBufferBytes - batch.out.length, 0));
    if (this.#first === undefined) {
      this.#progressAt = monotonicMs();
    } else if (this.#heldBytes + batch.out.length > maxBufferBytes) {
      this.#counter.dropped(
        batch.count,
        `its reader has taken nothing for ${stallTimeoutMs} ms, so records are dropped.`,
      );
      return;
    }
    for (let from = 0, to; from < batch.count; from = to) {
      to = Math.max(batch.indexAfterFitting(from, PIPE_BUF), from + 1);
      const piece: Piece = { bytes: batch.view(from, to), count: to - from, holdsLines, sent: 0, next: undefined };
      const isNext = this.#last === undefined;
      if (this.#last === undefined) this.#first = piece;
      else this.#last.next = piece;
      this.#last = piece;
      this.#heldBytes += piece.bytes.length;
      if (isNext) this.#drain(Infinity);
      if (this.#last === piece) piece.bytes = Buffer.from(piece.bytes);
    }
    this.#retryLater();
  }

  atExit(): void {
    // Give the reader one full timeout at exit, even if it had stalled before.
    if (!this.#waitedAtExit) this.#progressAt = monotonicMs();
    this.#waitedAtExit = true;
    this.#drain(0);
    let count = 0;
    while (this.#first !== undefined) count += this.#shift(this.#first);
    if (count > 0) this.#counter.dropped(count, `the process ends with ${count} records that its reader did not take.`);
    this.#counter.report();
  }

  /**
   * Writes what the reader accepts. Blocks while more than `room` bytes are buffered, unless the reader has stalled.
   */
  #drain(room: number): void {
    for (let piece = this.#first; piece !== undefined; piece = this.#first) {
      const mustWrite = this.#heldBytes > room;
      if (this.#send(piece, mustWrite)) continue;
      // Finish a partly written record, or other output to the pipe would land in the middle of it.
      const waits = mustWrite || piece.sent > 0;
      const idleMs = monotonicMs() - this.#progressAt;
      if (!waits || idleMs >= this.#limits.stallTimeoutMs) return;
      sleepSync(Math.min(0.05 + idleMs / 4, LONGEST_RETRY_MS));
    }
  }

  /** Returns false if the pipe is busy and nothing changed. */
  #send(piece: Piece, mustWrite: boolean): boolean {
    // `console` may be in the middle of a line, which it can only finish in a later turn of the event loop.
    const consoleIsBusy = piece.sent === 0 && (this.#consoleStream?.writableLength ?? 0) > 0;
    if (consoleIsBusy && !mustWrite) return false;
    try {
      if (consoleIsBusy && piece.holdsLines && !this.#endedLine) this.#endedLine = writeSync(this.#fd, '\n') > 0;
      piece.sent += writeSync(this.#fd, piece.bytes, piece.sent);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return false;
      this.#counter.failed(this.#shift(piece), error);
      return true;
    }
    this.#progressAt = monotonicMs();
    if (piece.sent === piece.bytes.length) this.#counter.delivered(this.#shift(piece));
    return true;
  }

  #shift(piece: Piece): number {
    this.#first = piece.next;
    this.#heldBytes -= piece.bytes.length;
    if (this.#first === undefined) this.#last = undefined;
    return piece.count;
  }

  #retryLater(): void {
    if (this.#first === undefined || this.#retry !== undefined) return;
    exitHook().add(this);
    this.#retry = startTimer(Math.min((monotonicMs() - this.#progressAt) / 4, LONGEST_RETRY_MS), () => {
      this.#retry = undefined;
      this.#endedLine = false;
      this.#drain(Infinity);
      if (this.#first === undefined) exitHook().delete(this);
      this.#retryLater();
      this.#counter.report();
    });
  }
}
