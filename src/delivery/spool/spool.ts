import { monotonicMs, Reminders, startTimer, type Timer } from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';
import type { BatchLimits, Chunk } from '../chunk.js';
import { formatEventCount } from '../delivery-counter.js';
import type { DeliverySettings } from '../options.js';
import { SpoolDirectory } from './directory.js';
import { FRAME_HEAD_BYTES, HEADER_BYTES } from './format.js';
import { Segment } from './segment.js';

const MAX_SEGMENT_BYTES = 1024 * 1024;
const ORPHAN_SEARCH_INTERVAL_MS = 2000;
const WRITE_RETRY_MS = 250;

export interface SpoolListener {
  onError(error: Error): void;
  /** A search for orphans (files of dead processes) ended, finding `count` readable events and `damaged` others. */
  adopted(count: number, damaged: number): void;
  /** Events that were counted can no longer be read. */
  lost(count: number): void;
  /** A write that failed may now succeed. */
  mayHaveRoom(): void;
}

/** Events on disk, oldest first. Only the constructor throws: later errors go to the listener. */
export class Spool {
  readonly segmentBytes: number;
  count = 0;
  waitingBytes = 0;
  /** True until the first search for orphans ends. That search may find older events, which must be sent first. */
  isOpening = true;
  isUnreadable = false;
  readonly #directory: SpoolDirectory;
  readonly #settings: DeliverySettings;
  readonly #listener: SpoolListener;
  readonly #reminders = new Reminders();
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
      this.#updateSegment(segment, () => segment.append(chunk, spoolFsync));
      if (segment.size >= this.segmentBytes) this.#endWriting();
      return true;
    } catch (error) {
      this.#noWriteBefore = monotonicMs() + WRITE_RETRY_MS;
      this.#endWriting();
      this.#reportError('cannot be written, so events wait in memory', error);
      return false;
    }
  }

  /** Lets the next `append` try the disk, even if a write has just failed. */
  retryNow(): void {
    this.#noWriteBefore = 0;
  }

  take(limits: BatchLimits): readonly Buffer[] {
    const segment = this.#segments.find(({ count }) => count > 0);
    if (segment === undefined) return [];
    this.isUnreadable = !this.#attempt('cannot be read', () => {
      const lost = this.#updateSegment(segment, () => segment.load());
      if (lost === 0) return;
      this.#listener.lost(lost);
      this.#listener.onError(new Error(`${segment.path} was damaged or removed, with ${formatEventCount(lost)} lost.`));
    });
    if (this.isUnreadable) return [];
    if (segment.count > 0) return (this.#reading = segment).take(limits);
    this.#removeIfFinished(segment);
    return [];
  }

  acknowledge(): void {
    const segment = this.#reading;
    if (segment === undefined) return;
    this.#reading = undefined;
    this.#attempt('cannot record a delivery, which may be repeated', () => {
      this.#updateSegment(segment, () => segment.acknowledge());
    });
    this.#removeIfFinished(segment);
  }

  saveRefused(line: Buffer): void {
    this.#attempt('cannot keep a refused event', () => {
      this.#directory.setAside(line, this.#settings.maxSpoolBytes / 8);
    });
  }

  /** Takes over the files of processes that have died. Never rejects. */
  adoptOrphans(): Promise<void> {
    // A running search may miss an owner that died after it was checked, so callers share the next search instead.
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
      if (foreign.length > 0)
        this.#reportError('has files of another version of eventrail, left as they are', foreign[0]);
      for (const name of orphans) damaged += await this.#adopt(name, found);
      this.#othersBytes = this.#directory.othersBytes(this.segmentBytes);
    } catch (error) {
      this.#reportError('cannot be searched for what other processes left', error);
    }
    if (this.#closed) return;
    const before = this.count;
    this.#segments = found.concat(this.#segments);
    for (const segment of found) {
      this.count += segment.count;
      this.waitingBytes += segment.waitingBytes;
      if (segment.count === 0) this.#removeIfFinished(segment);
    }
    this.isOpening = false;
    this.#timer = startTimer(ORPHAN_SEARCH_INTERVAL_MS, () => void this.adoptOrphans());
    this.#listener.adopted(this.count - before, damaged);
    this.#listener.mayHaveRoom();
  }

  /** Adds the orphan to `found`, and returns how many of its events are damaged. Reports errors, never throws. */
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
        const loss = `${damagedBytes} bytes are torn or damaged, with at least ${formatEventCount(damaged)} lost`;
        this.#listener.onError(new Error(`In ${path}, ${loss}. The rest will be delivered.`));
      }
      return damaged;
    } catch (error) {
      this.#reportError('has a file that cannot be taken over', error);
      return 0;
    }
  }

  /** Runs `change` on a segment and updates the spool's totals to match, even if `change` throws. */
  #updateSegment<T>(segment: Segment, change: () => T): T {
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
    this.#removeIfFinished(segment);
  }

  /** Deletes a segment that has no events left and is no longer being written to. */
  #removeIfFinished(segment: Segment): void {
    if (segment.count > 0 || segment === this.#writing) return;
    this.#segments.splice(this.#segments.indexOf(segment), 1);
    this.#ownBytes -= segment.size;
    this.waitingBytes -= segment.waitingBytes;
    if (segment.size > 0) this.retryNow();
    this.#attempt('cannot remove a delivered file', () => segment.remove());
  }

  #attempt(problem: string, action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      this.#reportError(problem, error);
      return false;
    }
  }

  #reportError(problem: string, cause: unknown): void {
    if (this.#closed || !this.#reminders.isDue(problem)) return;
    this.#listener.onError(
      new Error(`The spool ${this.#directory.path} ${problem}: ${describeError(cause)}`, { cause }),
    );
  }
}
