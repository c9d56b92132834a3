import type { ReportedEvent } from '../../core/event.js';
import type { KeyFilter } from '../../core/key-filter.js';
import { ByteQueue, type Chunks } from './byte-queue.js';
import { DetectingSplitter } from './detect.js';
import { EventMaker } from './event-maker.js';
import type { Place, RecordSink } from './frame.js';
import { plainBytes } from './plain-bytes.js';

/** A part of the input that was not read as an event. It never quotes the input, which may hold a secret. */
export interface Skipped {
  /** The path, when one was given. */
  readonly file?: string;
  /** In text, counted from 1. */
  readonly line?: number;
  /** In MessagePack: the byte, counted from 0, after any gzip is taken off. */
  readonly offset?: number;
  readonly reason: string;
}

export interface BatchOptions {
  readonly file?: string | undefined;
  readonly filter?: KeyFilter | undefined;
  readonly encoding?: string | undefined;
}

export const isSkipped = (item: ReportedEvent | Skipped): item is Skipped => 'reason' in item;

/** As compilers name a place: `app.log:12: The line is not JSON.` */
export function describeSkipped({ file = 'input', line, offset, reason }: Skipped): string {
  const place = line !== undefined ? `:${line}` : offset !== undefined ? `, byte ${offset}` : '';
  return `${file}${place}: ${reason}`;
}

/** The standard name of an encoding. Throws an error that names `place` when there is no such encoding. */
export function checkEncoding(label: string, place: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new TypeError(`Unknown encoding ${JSON.stringify(label)} in ${place}: use one such as windows-1252.`);
  }
}

/** What each chunk of the input held, in order: a promise for every event would cost more than its parsing. */
export async function* readBatches(
  chunks: Chunks,
  { file, filter, encoding }: BatchOptions,
): AsyncGenerator<(ReportedEvent | Skipped)[], void> {
  const maker = new EventMaker(filter);
  const found: (ReportedEvent | Skipped)[] = [];
  const sink: RecordSink = {
    take(record, exact) {
      try {
        found.push(maker.make(record, exact));
        return undefined;
      } catch (error) {
        return `The record is not an event. ${(error as Error).message}`;
      }
    },
    skip: (place: Place, reason) => void found.push({ ...(file === undefined ? {} : { file }), ...place, reason }),
  };
  const splitter = new DetectingSplitter(sink);
  const source = new ByteQueue(chunks);
  try {
    for await (const chunk of plainBytes(source, encoding, (reason) => sink.skip({}, reason))) {
      splitter.push(chunk);
      if (found.length > 0) yield found.splice(0);
    }
    splitter.end();
    if (found.length > 0) yield found;
  } finally {
    await source.close();
  }
}
