import { appendFileSync, WriteStream } from 'node:fs';
import type { Writable } from 'node:stream';
import { exitHook } from '../../src/core/runtime/exit.js';
import type { Batch } from './batch.js';
import { awaitOpening } from './opening.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/** What a file's stream has beyond its declared type. */
interface FileStreamState {
  readonly fd?: number | null;
  readonly start?: number;
  readonly writableBuffer?: readonly { chunk: string | Buffer }[];
}

/** Hands each record to a `Writable` in one `write`. The stream is its owner's to end. */
export class StreamSink implements Sink {
  readonly #stream: Writable;
  readonly #tally: RecordCounter;
  readonly #maxBufferBytes: number;
  #unconfirmed = 0;
  #largestRecord = 0;
  #rescued = 0;
  #listening = false;

  constructor(stream: Writable, tally: RecordCounter, maxBufferBytes: number) {
    this.#stream = stream;
    this.#tally = tally;
    this.#maxBufferBytes = maxBufferBytes;
    this.#listen();
  }

  write(batch: Batch): void {
    // A stream does its own buffering, so its batches hold one record.
    const record = Buffer.from(batch.view(0, 1));
    // The stream's own code runs next, and may report an event.
    batch.clear();
    this.#listen();
    this.#send(record);
  }

  /** A stream has no later turn at exit. Only a file's can be finished without one. */
  atExit(): void {
    const stream = this.#stream;
    const { fd, start, writableBuffer = [] } = stream as FileStreamState;
    if (!(stream instanceof WriteStream) || start !== undefined || stream.destroyed) return;
    const waiting = writableBuffer.slice(this.#rescued);
    this.#rescued += waiting.length;
    try {
      if (waiting.length > 0 && typeof fd !== 'number') awaitOpening(stream.path);
      for (const { chunk } of waiting) appendFileSync(fd ?? stream.path, chunk);
    } catch (error) {
      this.#tally.trouble('write to', error);
    }
  }

  close(): void {
    // A write under way may yet fail, and an `error` event that nobody hears would end the process.
    if (this.#unconfirmed > 0 || this.#stream.errored) return;
    this.#listening = false;
    this.#stream.removeListener('error', this.#onError);
  }

  #listen(): void {
    if (!this.#listening) this.#stream.on('error', this.#onError);
    this.#listening = true;
  }

  #send(record: Buffer): void {
    const stream = this.#stream;
    this.#largestRecord = Math.max(this.#largestRecord, record.length);
    const heldBytes = stream.writableLength * (stream.writableObjectMode ? this.#largestRecord : 1);
    if (stream.errored || stream.destroyed || stream.writableEnded) {
      this.#tally.failed(1, stream.errored ?? 'it has been closed.');
    } else if (heldBytes > 0 && heldBytes + record.length > this.#maxBufferBytes) {
      this.#tally.dropped(1, `it is ${this.#maxBufferBytes} bytes behind, so records are dropped.`);
    } else {
      if (this.#unconfirmed++ === 0) exitHook().add(this);
      try {
        stream.write(record, this.#onWritten);
      } catch (error) {
        this.#onWritten(error);
      }
    }
  }

  readonly #onWritten = (error: unknown): void => {
    if (--this.#unconfirmed === 0) exitHook().delete(this);
    if (error === undefined || error === null) this.#tally.delivered(1);
    else this.#tally.failed(1, this.#stream.errored ?? error);
    this.#tally.tell();
  };

  readonly #onError = (error: unknown): void => {
    this.#tally.trouble('write to', error);
    this.#tally.tell();
  };
}
