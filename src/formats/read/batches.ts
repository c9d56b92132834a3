import { ByteQueue, type Chunks } from './bytes/byte-queue.js';
import { plainBytes } from './bytes/plain-bytes.js';
import { EventMaker, type MakerOptions } from './events/event-maker.js';
import type { ReadItem, Skipped } from './skipped.js';
import { DetectingSplitter } from './split/detect.js';
import type { Place } from './split/frame.js';
import type { UnwrappedSink } from './wrappers/unwrapper.js';

export interface BatchOptions extends MakerOptions {
  readonly file?: string | undefined;
  readonly encoding?: string | undefined;
}

/**
 * Yields the results of each chunk (about 64 KiB) as one array. A promise per event would cost more than parsing it.
 */
export async function* readBatches(
  chunks: Chunks,
  { file, encoding, ...options }: BatchOptions,
): AsyncGenerator<ReadItem[], void> {
  const items: ReadItem[] = [];
  const warned = new Set<string>();
  const noteAt = ({ line, offset }: Place, reason: string): Skipped => ({
    ...(file !== undefined && { file }),
    ...(line !== undefined && { line }),
    ...(offset !== undefined && { offset }),
    reason,
  });
  const warn = (place: Place, reason: string): void => {
    if (!warned.has(reason)) items.push({ warning: noteAt(place, reason) });
    warned.add(reason);
  };
  const maker = new EventMaker(options, warn);
  const sink: UnwrappedSink = {
    take(record, found) {
      try {
        items.push(maker.make(record, found));
        return undefined;
      } catch (error) {
        return `The record is not an event. ${(error as Error).message}`;
      }
    },
    skip: (place, reason) => void items.push(noteAt(place, reason)),
    warn,
    countEnvelope: (record) => maker.count(record),
  };
  const splitter = new DetectingSplitter(sink);
  const source = new ByteQueue(chunks);
  try {
    for await (const chunk of plainBytes(source, encoding, (reason) => sink.skip({}, reason))) {
      splitter.push(chunk);
      yield items.splice(0);
    }
    splitter.end();
    yield items;
  } finally {
    await source.close();
  }
}
