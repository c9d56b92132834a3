import fs from 'node:fs';
import { type BatchLimits, bytesOf, type Chunk, takeLines } from '../chunk.js';
import { decodeFrames, decodeHeader, encodeFrameHead, encodeHeader, type Frame, HEADER_BYTES } from './format.js';

export const PRIVATE_FILE = 0o600;

function writeAll(fd: number, parts: readonly Buffer[], position: number): number {
  const total = parts.reduce((sum, part) => sum + part.length, 0);
  let written = fs.writevSync(fd, parts, position);
  // A short write reports no error. Writing the rest either succeeds or throws the cause.
  while (written < total)
    written += fs.writeSync(fd, Buffer.concat(parts), written, total - written, position + written);
  return total;
}

/** Leaves out the events before index `from`. */
function framesFrom(frames: Frame[], from: number): Frame[] {
  const kept = frames.filter(({ end }) => end > from);
  const skip = kept[0] === undefined ? 0 : from - (kept[0].end - kept[0].count);
  if (skip > 0) takeLines(kept, { maxBatchEvents: skip, maxBatchBytes: Infinity });
  return kept;
}

const eventsIn = (frames: readonly Frame[]): number => frames.reduce((sum, { count }) => sum + count, 0);

/** One file of the spool. Events are added at its end, and its header says how many have been acknowledged. */
export class Segment {
  readonly path: string;
  size = 0;
  /** The number of events not yet acknowledged. `waitingBytes` is their approximate size. */
  count = 0;
  waitingBytes = 0;
  #fd: number | undefined;
  #written = 0;
  #acknowledged = 0;
  #readTo = HEADER_BYTES;
  #frames: Frame[] = [];
  #unread = 0;
  #taken: readonly Buffer[] = [];

  private constructor(path: string) {
    this.path = path;
  }

  static create(path: string): Segment {
    const segment = new Segment(path);
    segment.#fd = fs.openSync(path, 'wx+', PRIVATE_FILE);
    return segment;
  }

  /** Makes a segment from a file that another process left. `damaged` counts the events that cannot be read. */
  static adopt(path: string, content: Buffer): { segment: Segment; damaged: number; damagedBytes: number } {
    const segment = new Segment(path);
    const acknowledged = decodeHeader(content);
    const { frames, damagedBytes, end } = decodeFrames(content.subarray(HEADER_BYTES));
    const waiting = framesFrom(frames, acknowledged);
    segment.size = content.length;
    segment.count = segment.#unread = eventsIn(waiting);
    segment.waitingBytes = waiting.reduce((sum, { bytes }) => sum + bytes.length, 0);
    segment.#acknowledged = acknowledged;
    segment.#written = end;
    return { segment, damaged: Math.max(0, end - acknowledged - segment.count), damagedBytes };
  }

  /** Whether the file was deleted. Writes to a deleted file still succeed, but the data is lost. */
  isRemoved(): boolean {
    return fs.fstatSync(this.#open()).nlink === 0;
  }

  /** Adds all of the chunk, or throws and adds none. */
  append(chunk: Chunk, fsync: boolean): void {
    const fd = this.#open();
    const frame = [encodeFrameHead(chunk, this.#written), chunk.bytes];
    try {
      const length = writeAll(fd, this.size === 0 ? [encodeHeader(0), ...frame] : frame, this.size);
      if (fsync) fs.fdatasyncSync(fd);
      this.size += length;
    } catch (error) {
      fs.ftruncateSync(fd, this.size);
      throw error;
    }
    this.#written += chunk.count;
    this.#unread += chunk.count;
    this.count += chunk.count;
    this.waitingBytes += chunk.bytes.length;
  }

  /** Reads what was added since the last call, and returns how many of those events have been damaged or removed. */
  load(): number {
    if (this.#unread === 0) return 0;
    const data = Buffer.allocUnsafe(this.size - this.#readTo);
    let length = 0;
    try {
      for (let read = -1; read !== 0 && length < data.length; length += read) {
        read = fs.readSync(this.#open(), data, length, data.length - length, this.#readTo + length);
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
    const frames = framesFrom(decodeFrames(data.subarray(0, length)).frames, this.#acknowledged);
    const lost = this.#unread - eventsIn(frames);
    this.#frames = this.#frames.concat(frames);
    this.#readTo = this.size;
    this.#unread = 0;
    this.count -= lost;
    return lost;
  }

  take(limits: BatchLimits): readonly Buffer[] {
    this.#taken = takeLines(this.#frames, limits);
    const next = this.#frames[0];
    this.#acknowledged = next === undefined ? this.#written : next.end - next.count;
    return this.#taken;
  }

  /** Records that the batch from the last `take()` was delivered or refused. */
  acknowledge(): void {
    this.count -= this.#taken.length;
    this.waitingBytes -= bytesOf(this.#taken);
    this.#taken = [];
    writeAll(this.#open(), [encodeHeader(this.#acknowledged)], 0);
  }

  /** Closes the file descriptor. The file is reopened when it is next needed. */
  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) fs.closeSync(fd);
  }

  remove(): void {
    this.close();
    fs.rmSync(this.path, { force: true });
  }

  #open(): number {
    return (this.#fd ??= fs.openSync(this.path, 'r+'));
  }
}
