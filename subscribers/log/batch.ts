import { ByteBuffer } from '../../src/formats/byte-buffer.js';

const FULL_BYTES = 64 * 1024;
const MAX_RECORDS = 2048;
const NEWLINE = 0x0a;

/** Encoded records waiting to be written, with the end offset of each. It is reused after every write. */
export class Batch {
  readonly out = new ByteBuffer();
  count = 0;
  readonly #ends = new Uint32Array(MAX_RECORDS);
  readonly #isBinary: boolean;

  constructor(isBinary: boolean) {
    this.#isBinary = isBinary;
  }

  /** Whether the records are lines, so that a newline can separate them from a truncated record. */
  get holdsLines(): boolean {
    return !this.#isBinary && this.out.bytes[this.out.length - 1] === NEWLINE;
  }

  /** Marks the bytes appended to `out` as one record. Returns whether the batch is now full. */
  endRecord(): boolean {
    this.#ends[this.count++] = this.out.length;
    return this.out.length >= FULL_BYTES || this.count === MAX_RECORDS;
  }

  /** The offset at which a record starts. */
  offsetOf(record: number): number {
    return record === 0 ? 0 : (this.#ends[record - 1] ?? 0);
  }

  /** The first record from `from` on that does not fit in `room` bytes, or `count` when all do. */
  indexAfterFitting(from: number, room: number): number {
    const limit = this.offsetOf(from) + room;
    if (this.out.length <= limit) return this.count;
    let to = from;
    while (this.offsetOf(to + 1) <= limit) to++;
    return to;
  }

  /** The bytes of the records from `from` up to `to`. They are valid until the batch is cleared. */
  view(from: number, to: number): Buffer {
    return this.out.bytes.subarray(this.offsetOf(from), this.offsetOf(to));
  }

  clear(): void {
    this.count = 0;
    this.out.clear();
  }
}
