import type { ReportedEvent } from '../../core/event/event.js';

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

/** A doubt about a record that was read. Each reason is given once for an input, with its first place. */
export interface Doubt {
  readonly warning: Skipped;
}

export type ReadItem = ReportedEvent | Skipped | Doubt;

export const isSkipped = (item: ReadItem): item is Skipped => 'reason' in item;
export const isDoubt = (item: ReadItem): item is Doubt => 'warning' in item;

/** Formats like a compiler message: `app.log:12: The line is not JSON.` */
export function describeSkipped({ file = 'input', line, offset, reason }: Skipped): string {
  const place = line !== undefined ? `:${line}` : offset !== undefined ? `, byte ${offset}` : '';
  return `${file}${place}: ${reason}`;
}
