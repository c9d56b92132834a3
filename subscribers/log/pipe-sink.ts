import { writeSync } from 'node:fs';
import { monotonicMs } from '../../src/core/runtime/clock.js';
import { exitHook } from '../../src/core/runtime/exit.js';
import { startTimer, type Timer } from '../../src/core/runtime/timers.js';
import type { Batch } from './batch.js';
import { pause } from './pause.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

// A pipe takes a write of this size whole or not at all, so that processes which share it cannot tear a record.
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
 * Writes to a pipe, a socket or a terminal by its descriptor, which unlike a stream can still be done at exit.
 * What the reader is not ready for waits in memory. Past the cap, a slow reader slows the process, and one that
 * has stopped costs records.
 */
export class PipeSink implements Sink {
  readonly #fd: number;
  readonly #tally: RecordCounter;
  readonly #limits: PipeLimits;
  readonly #neighbour: { readonly writableLength: number } | undefined;
  #first: Piece | undefined;
  #last: Piece | undefined;
  #heldBytes = 0;
  #progressAt = 0;
  #waitedAtExit = false;
  #endedLine = false;
  #retry: Timer | undefined;

  /** @param neighbour The stream through which `console` writes to the same descriptor. */
  constructor(fd: number, tally: RecordCounter, limits: PipeLimits, neighbour?: { readonly writableLength: number }) {
    this.#fd = fd;
    this.#tally = tally;
    this.#limits = limits;
    this.#neighbour = neighbour;
  }

  write(batch: Batch): void {
    const { maxBufferBytes, stallTimeoutMs } = this.#limits;
    const { holdsLines } = batch;
    this.#drain(Math.max(maxBufferBytes - batch.out.length, 0));
    if (this.#first === undefined) {
      this.#progressAt = monotonicMs();
    } else if (this.#heldBytes + batch.out.length > maxBufferBytes) {
      this.#tally.dropped(
        batch.count,
        `its reader has taken nothing for ${stallTimeoutMs} ms, so records are dropped.`,
      );
      return;
    }
    for (let from = 0, to; from < batch.count; from = to) {
      to = Math.max(batch.fitting(from, PIPE_BUF), from + 1);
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
    // However long the reader has been away, it is given one full wait.
    if (!this.#waitedAtExit) this.#progressAt = monotonicMs();
    this.#waitedAtExit = true;
    this.#drain(0);
    let count = 0;
    while (this.#first !== undefined) count += this.#shift(this.#first);
    if (count > 0) this.#tally.dropped(count, `the process ends with ${count} records that its reader did not take.`);
    this.#tally.tell();
  }

  /** Writes what the reader will take. While more than `room` bytes are left, waits for it, unless it has stalled. */
  #drain(room: number): void {
    for (let piece = this.#first; piece !== undefined; piece = this.#first) {
      const must = this.#heldBytes > room;
      if (this.#send(piece, must)) continue;
      // Anything else that is written to the pipe before the rest of a record would land inside it.
      const waits = must || piece.sent > 0;
      const idleMs = monotonicMs() - this.#progressAt;
      if (!waits || idleMs >= this.#limits.stallTimeoutMs) return;
      pause(Math.min(0.05 + idleMs / 4, LONGEST_RETRY_MS));
    }
  }

  /** Returns whether anything came of it. */
  #send(piece: Piece, must: boolean): boolean {
    // `console` may be halfway through a line of its own, and can go on only in a later turn.
    const isTaken = piece.sent === 0 && (this.#neighbour?.writableLength ?? 0) > 0;
    if (isTaken && !must) return false;
    try {
      if (isTaken && piece.holdsLines && !this.#endedLine) this.#endedLine = writeSync(this.#fd, '\n') > 0;
      piece.sent += writeSync(this.#fd, piece.bytes, piece.sent);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return false;
      this.#tally.failed(this.#shift(piece), error);
      return true;
    }
    this.#progressAt = monotonicMs();
    if (piece.sent === piece.bytes.length) this.#tally.delivered(this.#shift(piece));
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
      this.#tally.tell();
    });
  }
}
