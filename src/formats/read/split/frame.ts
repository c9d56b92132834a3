import type { Wrapping } from '../wrappers/wrapping.js';

export const MAX_RECORD_BYTES = 16 * 1024 * 1024;
export const TOO_LARGE = 'The record is larger than 16 MiB.';

/** Slightly above the reporter's largest depth limit. Much deeper data would overflow the stack in recursive code. */
export const MAX_DEPTH = 512;
export const TOO_DEEP = `The record is nested more than ${MAX_DEPTH} levels deep.`;

export const TORN = 'The last record is cut short.';

/** A line in text, counted from 1, or a byte in MessagePack, counted from 0. Neither, for the input as a whole. */
export interface Place {
  readonly line?: number;
  readonly offset?: number;
}

/** Where a record was found, and in what form. */
export interface Found extends Place {
  /** The record's own text. */
  readonly json?: string | undefined;
  /** Decodes the record again without rounding large integers. */
  readonly exact?: (() => unknown) | undefined;
  readonly wrapping?: Wrapping | undefined;
}

/** Where a splitter sends what it finds. */
export interface RecordSink {
  /** Accepts a decoded record, or returns the reason why it is not an event. */
  take(record: unknown, found: Found): string | undefined;
  skip(place: Place, reason: string): void;
}

/** Cuts bytes into records. It keeps no reference to a chunk. */
export interface Splitter {
  push(chunk: Buffer): void;
  end(): void;
}
