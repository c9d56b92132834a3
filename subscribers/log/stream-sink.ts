import * as fs from 'node:fs';
import type { Writable } from 'node:stream';
import { exitHook } from '../../src/core/internal-runtime.js';
import type { Batch } from './batch.js';
import { waitUntilOpen } from './wait-until-open.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/** Properties of `fs.WriteStream` that its type declarations omit. */
interface FileStreamState {
  readonly fd?: number | null;
  readonly start?: number;
  readonly writableBuffer?: readonly { chunk: string | Buffer }[];
}

/** Writes each record to a `Writable` in one `write` call. It never ends the stream. */
export class StreamSink implements Sink {
  readonly #stream: Writable;
  readonly #counter: RecordCounter;
  readonly #maxBufferBytes: number;
  #unconfirmed = 0;
  #largestRecord = 0;
  #rescued = 0;
  #listening = false;

  constructor(stream: Writable, counter: RecordCounter, maxBufferBytes: number) {
    this.#stream = stream;
    this.#counter = counter;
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

  /** A stream cannot drain at exit. A file stream's buffer can still be written to its file synchronously. */
  atExit(): void {
    const stream = this.#stream;
    const { fd, start, writableBuffer = [] } = stream as FileStreamState;
    if (!(stream instanceof fs.WriteStream) || start !== undefined || stream.destroyed) return;
    const waiting = writableBuffer.slice(this.#rescued);
    this.#rescued += waiting.length;
    try {
      if (waiting.length > 0 && typeof fd !== 'number') waitUntilOpen(stream.path);
      for (const { chunk } of waiting) fs.appendFileSync(fd ?? stream.path, chunk);
    } catch (error) {
      this.#counter.addError('write to', error);
    }
  }

  close(): void {
    // A pending write may still fail, and an `error` event without a listener would crash the process.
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
      this.#counter.failed(1, stream.errored ?? 'it has been closed.');
    } else if (heldBytes > 0 && heldBytes + record.length > this.#maxBufferBytes) {
      this.#counter.dropped(1, `it is ${this.#maxBufferBytes} bytes behind, so records are dropped.`);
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
    if (error === undefined || error === null) this.#counter.delivered(1);
    else this.#counter.failed(1, this.#stream.errored ?? error);
    this.#counter.report();
  };

  readonly #onError = (error: unknown): void => {
    this.#counter.addError('write to', error);
    this.#counter.report();
  };
}
