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

export const isSkipped = (item: ReportedEvent | Skipped): item is Skipped => 'reason' in item;

/** Formats like a compiler message: `app.log:12: The line is not JSON.` */
export function describeSkipped({ file = 'input', line, offset, reason }: Skipped): string {
  const place = line !== undefined ? `:${line}` : offset !== undefined ? `, byte ${offset}` : '';
  return `${file}${place}: ${reason}`;
}
