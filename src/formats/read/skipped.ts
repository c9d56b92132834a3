import type { ReportedEvent } from '../../core/index.js';

/** A part of the input that was not read as an event. It never quotes the input, which may hold a secret. */
export interface Skipped {
  /** The path, when one was given. */
  readonly file?: string;
  /** In text, counted from 1. */
  readonly line?: number;
  /** In MessagePack: the byte offset, counted from 0, after decompression. */
  readonly offset?: number;
  readonly reason: string;
}

/**
 * Says that a record was read, but perhaps not as it was meant.
 * Each reason is given once for an input, with its first place.
 */
export interface ReadWarning {
  readonly warning: Skipped;
}

export type ReadItem = ReportedEvent | Skipped | ReadWarning;

export const isSkipped = (item: ReadItem): item is Skipped => 'reason' in item;
export const isWarning = (item: ReadItem): item is ReadWarning => 'warning' in item;

/** Formats like a compiler message: `app.log:12: The line is not JSON.` */
export function describeSkipped({ file = 'input', line, offset, reason }: Skipped): string {
  const place = line !== undefined ? `:${line}` : offset !== undefined ? `, byte ${offset}` : '';
  return `${file}${place}: ${reason}`;
}
