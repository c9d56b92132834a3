import { monotonicMs } from '../../core/runtime/clock.js';
import { startTimer, type Timer } from '../../core/runtime/timers.js';
import { describeError } from '../../core/snapshot/secret-text.js';
import type { BatchLimits, Chunk } from '../chunk.js';
import { countOf } from '../delivery-counter.js';
import type { DeliverySettings } from '../options.js';
import { SpoolDirectory } from './directory.js';
import { FRAME_HEAD_BYTES, HEADER_BYTES } from './format.js';
import { Segment } from './segment.js';

const MAX_SEGMENT_BYTES = 1024 * 1024;
const LOOK_AROUND_MS = 2000;
const WRITE_RETRY_MS = 250;
const REMINDER_MS = 60_000;

export interface SpoolListener {
  onError(error: Error): void;
  /** A search for orphans ended, with so many events found sound and so many damaged. */
  adopted(count: number, damaged: number): void;
  /** Events that were counted can no longer be read. */
  lost(count: number): void;
  /** A write that failed may now succeed. */
  hasRoomAgain(): void;
}

/** Events on disk, oldest first. Only its constructor throws: later trouble goes to the listener. */
export class Spool {
  readonly segmentBytes: number;
  count = 0;
  waitingBytes = 0;
  /** Until the first search for orphans ends, there may be older events than those that it has. */
  isOpening = true;
  isUnreadable = false;
  readonly #directory: SpoolDirectory;
  readonly #settings: DeliverySettings;
  readonly #listener: SpoolListener;
  readonly #toldAt = new Map<string, number>();
  #segments: Segment[] = [];
  #writing: Segment | undefined;
  #reading: Segment | undefined;
  #ownBytes = 0;
  #othersBytes = 0;
  #noWriteBefore = 0;
  #search: Promise<void> = Promise.resolve();
  #nextSearch: Promise<void> | undefined;
  #timer: Timer | undefined;
  #closed = false;

  constructor(path: string, settings: DeliverySettings, kind: string, listener: SpoolListener) {
    this.#directory = new SpoolDirectory(path, kind);
    this.#settings = settings;
    this.#listener = listener;
    this.segmentBytes = Math.min(MAX_SEGMENT_BYTES, Math.floor(settings.maxSpoolBytes / 8));
    void this.adoptOrphans();
  }

  /** Returns whether the chunk is now on disk. */
  append(chunk: Chunk): boolean {
    if (this.#closed || monotonicMs() < this.#noWriteBefore) return false;
    const { maxSpoolBytes, spoolFsync } = this.#settings;
    try {
      if (this.#writing?.isRemoved()) this.#endWriting();
      if (this.#writing === undefined) this.#othersBytes = this.#directory.othersBytes(this.segmentBytes);
      if (this.#ownBytes + this.#othersBytes + HEADER_BYTES + FRAME_HEAD_BYTES + chunk.bytes.length > maxSpoolBytes) {
        throw new Error(`it is full (maxSpoolBytes is ${maxSpoolBytes})`);
      }
      if (this.#writing === undefined) this.#segments.push((this.#writing = this.#directory.createSegment(spoolFsync)));
      const segment = this.#writing;
      this.#change(segment, () => segment.append(chunk, spoolFsync));
      if (segment.size >= this.segmentBytes) this.#endWriting();
      return true;
    } catch (error) {
      this.#noWriteBefore = monotonicMs() + WRITE_RETRY_MS;
      this.#endWriting();
      this.#tell('cannot be written, so events wait in memory', error);
      return false;
    }
  }

  /** Lets the next `append` try the disk, however lately one failed. */
  retryNow(): void {
    this.#noWriteBefore = 0;
  }

  take(limits: BatchLimits): readonly Buffer[] {
    const segment = this.#segments.find(({ count }) => count > 0);
    if (segment === undefined) return [];
    this.isUnreadable = !this.#attempt('cannot be read', () => {
      const lost = this.#change(segment, () => segment.load());
      if (lost === 0) return;
      this.#listener.lost(lost);
      this.#listener.onError(new Error(`${segment.path} was damaged or removed, with ${countOf(lost)} lost.`));
    });
    if (this.isUnreadable) return [];
    if (segment.count > 0) return (this.#reading = segment).take(limits);
    this.#tidy(segment);
    return [];
  }

  acknowledge(): void {
    const segment = this.#reading;
    if (segment === undefined) return;
    this.#reading = undefined;
    this.#attempt('cannot record a delivery, which may be repeated', () => {
      this.#change(segment, () => segment.acknowledge());
    });
    this.#tidy(segment);
  }

  setAside(line: Buffer): void {
    this.#attempt('cannot keep a refused event', () => {
      this.#directory.setAside(line, this.#settings.maxSpoolBytes / 8);
    });
  }

  /** Takes over the files of the processes that are dead by now. Never rejects. */
  adoptOrphans(): Promise<void> {
    // A search under way may have seen alive an owner who has died since, so callers share the one after it.
    return (this.#nextSearch ??= this.#search =
      this.#search.then(() => {
        this.#nextSearch = undefined;
        return this.#searchOnce();
      }));
  }

  removeDelivered(): void {
    this.#endWriting();
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
    this.#endWriting();
    this.#attempt('cannot be closed', () => {
      for (const segment of this.#segments) segment.close();
      this.#directory.close();
    });
  }

  async #searchOnce(): Promise<void> {
    if (this.#closed) return;
    this.#timer?.cancel();
    const found: Segment[] = [];
    let damaged = 0;
    try {
      const { orphans, foreign } = await this.#directory.findOrphans();
      if (foreign.length > 0) this.#tell('has files of another version of eventrail, left as they are', foreign[0]);
      for (const name of orphans) damaged += await this.#adopt(name, found);
      this.#othersBytes = this.#directory.othersBytes(this.segmentBytes);
    } catch (error) {
      this.#tell('cannot be searched for what other processes left', error);
    }
    if (this.#closed) return;
    const before = this.count;
    this.#segments = found.concat(this.#segments);
    for (const segment of found) {
      this.count += segment.count;
      this.waitingBytes += segment.waitingBytes;
      if (segment.count === 0) this.#tidy(segment);
    }
    this.isOpening = false;
    this.#timer = startTimer(LOOK_AROUND_MS, () => void this.adoptOrphans());
    this.#listener.adopted(this.count - before, damaged);
    this.#listener.hasRoomAgain();
  }

  /** Adds the orphan to `found`, and returns how many of its events are damaged. One bad file stops no other. */
  async #adopt(name: string, found: Segment[]): Promise<number> {
    try {
      // Read first, so that a file which cannot be read stays an orphan, and is tried again.
      const content = await this.#directory.read(name);
      const path = content === undefined || this.#closed ? undefined : this.#directory.claim(name);
      if (content === undefined || path === undefined) return 0;
      const { segment, damaged, damagedBytes } = Segment.adopt(path, content);
      found.push(segment);
      this.#ownBytes += segment.size;
      this.#othersBytes = Math.max(0, this.#othersBytes - segment.size);
      if (damagedBytes > 0) {
        const loss = `${damagedBytes} bytes are torn or damaged, with at least ${countOf(damaged)} lost`;
        this.#listener.onError(new Error(`In ${path}, ${loss}. The rest will be delivered.`));
      }
      return damaged;
    } catch (error) {
      this.#tell('has a file that cannot be taken over', error);
      return 0;
    }
  }

  /** Keeps the totals true through a change to one segment, even one that throws. */
  #change<T>(segment: Segment, change: () => T): T {
    const { count, waitingBytes, size } = segment;
    try {
      return change();
    } finally {
      this.count += segment.count - count;
      this.waitingBytes += segment.waitingBytes - waitingBytes;
      this.#ownBytes += segment.size - size;
    }
  }

  #endWriting(): void {
    const segment = this.#writing;
    this.#writing = undefined;
    if (segment === undefined) return;
    if (segment !== this.#reading) this.#attempt('cannot close a file', () => segment.close());
    this.#tidy(segment);
  }

  /** Removes a segment that has nothing more to give. */
  #tidy(segment: Segment): void {
    if (segment.count > 0 || segment === this.#writing) return;
    this.#segments.splice(this.#segments.indexOf(segment), 1);
    this.#ownBytes -= segment.size;
    this.waitingBytes -= segment.waitingBytes;
    if (segment.size > 0) this.retryNow();
    this.#attempt('cannot remove a delivered file', () => segment.remove());
  }

  #attempt(trouble: string, action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      this.#tell(trouble, error);
      return false;
    }
  }

  #tell(trouble: string, cause: unknown): void {
    if (this.#closed || monotonicMs() - (this.#toldAt.get(trouble) ?? -Infinity) < REMINDER_MS) return;
    this.#toldAt.set(trouble, monotonicMs());
    this.#listener.onError(
      new Error(`The spool ${this.#directory.path} ${trouble}: ${describeError(cause)}`, { cause }),
    );
  }
}
