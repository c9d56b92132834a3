import type { ReportedEvent } from '../core/event/event.js';
import { ByteBuffer } from '../formats/byte-buffer.js';
import { writeJsonLine } from '../formats/json/writer.js';
import { bytesOf, type Chunk, takeLines } from './chunk.js';
import type { DeliverySettings } from './options.js';
import type { Spool } from './spool/spool.js';

const CHUNK_BYTES = 64 * 1024;
const NEARLY_FULL = 0.99;

/**
 * The events that wait for the destination, oldest first: those in the spool, then those in memory.
 *
 * They are kept as bytes. An event object can hold far more than its size shows (the instance in `object`, the whole
 * of a string that a field was sliced from), so a cap on objects would not be a cap on memory.
 */
export class Backlog {
  readonly #settings: DeliverySettings;
  readonly #spool: Spool | undefined;
  readonly #chunkBytes: number;
  readonly #open = new ByteBuffer();
  #openCount = 0;
  #chunks: Chunk[] = [];
  #memoryCount = 0;
  #memoryBytes = 0;
  #taken: readonly Buffer[] = [];
  #full = false;

  constructor(settings: DeliverySettings, spool: Spool | undefined) {
    this.#settings = settings;
    this.#spool = spool;
    this.#chunkBytes = Math.min(CHUNK_BYTES, spool?.segmentBytes ?? Infinity);
  }

  /** It includes the batch that is under way. */
  get count(): number {
    return this.#memoryCount + (this.#spool?.count ?? 0);
  }

  /** The events that would die with the process. */
  get inMemory(): number {
    return this.#memoryCount;
  }

  get hasFullBatch(): boolean {
    const { maxBatchEvents, maxBatchBytes } = this.#settings;
    const bytes = this.#memoryBytes + (this.#spool?.waitingBytes ?? 0);
    return this.count >= maxBatchEvents || bytes >= maxBatchBytes || !this.hasRoom;
  }

  get hasRoom(): boolean {
    return this.#memoryBytes <= this.#settings.maxQueueBytes / 2;
  }

  /** Returns whether there was room. */
  add(event: ReportedEvent): boolean {
    if (this.#full) return false;
    const open = this.#open;
    const start = open.length;
    try {
      writeJsonLine(event, open);
    } catch (error) {
      open.length = start;
      throw error;
    }
    const size = open.length - start;
    this.#openCount++;
    this.#memoryCount++;
    this.#memoryBytes += size;
    if (this.#memoryBytes > this.#settings.maxQueueBytes) return this.#overflow(size);
    if (open.length >= this.#chunkBytes) this.#seal();
    return true;
  }

  /** Moves what is in memory to the spool, as far as the spool takes it. */
  persist(): void {
    if (this.#spool === undefined) return;
    for (let chunk = this.#chunks[0]; chunk !== undefined; chunk = this.#chunks[0]) {
      if (!this.#spool.append(chunk)) return;
      this.#chunks.shift();
      this.#forget(chunk.count, chunk.bytes.length);
    }
    if (this.#openCount === 0 || !this.#spool.append({ bytes: this.#open.view(), count: this.#openCount })) return;
    this.#forget(this.#openCount, this.#open.length);
    this.#clearOpen();
  }

  /** The next batch, which stays counted until `release`. It is empty when the spool could not be read. */
  take(): readonly Buffer[] {
    this.persist();
    if (this.#spool !== undefined && this.#spool.count > 0) return this.#spool.take(this.#settings);
    // Sealing early would make a small chunk at every batch, each with more overhead than the cap counts.
    if (this.#memoryCount - this.#openCount < this.#settings.maxBatchEvents) this.#seal();
    return (this.#taken = takeLines(this.#chunks, this.#settings));
  }

  release(): void {
    if (this.#taken.length === 0) this.#spool?.acknowledge();
    else this.#forget(this.#taken.length, bytesOf(this.#taken));
    this.#taken = [];
  }

  /** Whether the batch under way came from memory, not from the spool. */
  get isTakenFromMemory(): boolean {
    return this.#taken.length > 0;
  }

  clearMemory(): void {
    this.#chunks = [];
    this.#taken = [];
    this.#clearOpen();
    this.#forget(this.#memoryCount, this.#memoryBytes);
  }

  /** The last event passed the cap: it goes to the spool, or is taken back. */
  #overflow(size: number): boolean {
    this.persist();
    if (this.#memoryBytes <= this.#settings.maxQueueBytes) return true;
    this.#open.length -= size;
    this.#openCount--;
    this.#forget(1, size);
    if (size > CHUNK_BYTES) this.#seal();
    // From here on, dropping costs no encoding.
    this.#full = this.#spool === undefined && this.#memoryBytes > this.#settings.maxQueueBytes * NEARLY_FULL;
    return false;
  }

  #seal(): void {
    this.persist();
    if (this.#openCount > 0) {
      // A slice of Node's shared pool would keep the whole pool alive.
      const bytes = Buffer.allocUnsafeSlow(this.#open.length);
      bytes.set(this.#open.view());
      this.#chunks.push({ bytes, count: this.#openCount });
    }
    this.#clearOpen();
  }

  #clearOpen(): void {
    this.#open.clear();
    this.#openCount = 0;
  }

  #forget(count: number, bytes: number): void {
    this.#memoryCount -= count;
    this.#memoryBytes -= bytes;
    this.#full = false;
  }
}
