import type { ReportedEvent } from '../core/index.js';
import { ByteBuffer } from '../formats/byte-buffer.js';
import { writeJsonLine } from '../formats/json/writer.js';
import { bytesOf, type Chunk, takeLines } from './chunk.js';
import type { DeliverySettings } from './options.js';
import type { Spool } from './spool/spool.js';

const CHUNK_BYTES = 64 * 1024;
const NEARLY_FULL = 0.99;

/**
 * The events waiting to be sent, oldest first: those in the spool, then those in memory.
 *
 * Events are stored as bytes. An event object can retain far more memory than its size suggests (the instance in
 * `object`, or the whole string that a field was sliced from), so limiting objects would not limit memory.
 */
export class Backlog {
  readonly #settings: DeliverySettings;
  readonly #spool: Spool | undefined;
  readonly #chunkBytes: number;
  readonly #openChunk = new ByteBuffer();
  #openChunkCount = 0;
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

  /** The number of events, including the batch being sent. */
  get count(): number {
    return this.#memoryCount + (this.#spool?.count ?? 0);
  }

  /** The number of events that are not in the spool, and so would be lost if the process died. */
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

  /** Returns `false` if the event did not fit and was not added. */
  add(event: ReportedEvent): boolean {
    if (this.#full) return false;
    const open = this.#openChunk;
    const start = open.length;
    try {
      writeJsonLine(event, open);
    } catch (error) {
      open.length = start;
      throw error;
    }
    const size = open.length - start;
    this.#openChunkCount++;
    this.#memoryCount++;
    this.#memoryBytes += size;
    if (this.#memoryBytes > this.#settings.maxQueueBytes) return this.#handleOverflow(size);
    if (open.length >= this.#chunkBytes) this.#sealOpenChunk();
    return true;
  }

  /** Moves events from memory to the spool, stopping at the first chunk that the spool cannot store. */
  persist(): void {
    if (this.#spool === undefined) return;
    for (let chunk = this.#chunks[0]; chunk !== undefined; chunk = this.#chunks[0]) {
      if (!this.#spool.append(chunk)) return;
      this.#chunks.shift();
      this.#subtractFromMemory(chunk.count, chunk.bytes.length);
    }
    if (
      this.#openChunkCount === 0 ||
      !this.#spool.append({ bytes: this.#openChunk.view(), count: this.#openChunkCount })
    )
      return;
    this.#subtractFromMemory(this.#openChunkCount, this.#openChunk.length);
    this.#clearOpenChunk();
  }

  /** Returns the next batch, which stays in `count` until `release()`. It is empty if the spool could not be read. */
  take(): readonly Buffer[] {
    this.persist();
    if (this.#spool !== undefined && this.#spool.count > 0) return this.#spool.take(this.#settings);
    // Seal only when needed: sealing at every batch makes small chunks, whose overhead maxQueueBytes does not count.
    if (this.#memoryCount - this.#openChunkCount < this.#settings.maxBatchEvents) this.#sealOpenChunk();
    return (this.#taken = takeLines(this.#chunks, this.#settings));
  }

  release(): void {
    if (this.#taken.length === 0) this.#spool?.acknowledge();
    else this.#subtractFromMemory(this.#taken.length, bytesOf(this.#taken));
    this.#taken = [];
  }

  /** Whether the batch being sent came from memory rather than from the spool. */
  get isTakenFromMemory(): boolean {
    return this.#taken.length > 0;
  }

  clearMemory(): void {
    this.#chunks = [];
    this.#taken = [];
    this.#clearOpenChunk();
    this.#subtractFromMemory(this.#memoryCount, this.#memoryBytes);
  }

  /** The last event exceeded `maxQueueBytes`. Makes room by spooling, or removes that event and returns `false`. */
  #handleOverflow(size: number): boolean {
    this.persist();
    if (this.#memoryBytes <= this.#settings.maxQueueBytes) return true;
    this.#openChunk.length -= size;
    this.#openChunkCount--;
    this.#subtractFromMemory(1, size);
    if (size > CHUNK_BYTES) this.#sealOpenChunk();
    // While the queue is marked full, `add` drops events without encoding them first.
    this.#full = this.#spool === undefined && this.#memoryBytes > this.#settings.maxQueueBytes * NEARLY_FULL;
    return false;
  }

  #sealOpenChunk(): void {
    this.persist();
    if (this.#openChunkCount > 0) {
      // A slice of Node's shared pool would keep the whole pool alive.
      const bytes = Buffer.allocUnsafeSlow(this.#openChunk.length);
      bytes.set(this.#openChunk.view());
      this.#chunks.push({ bytes, count: this.#openChunkCount });
    }
    this.#clearOpenChunk();
  }

  #clearOpenChunk(): void {
    this.#openChunk.clear();
    this.#openChunkCount = 0;
  }

  #subtractFromMemory(count: number, bytes: number): void {
    this.#memoryCount -= count;
    this.#memoryBytes -= bytes;
    this.#full = false;
  }
}
