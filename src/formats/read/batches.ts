import type { ReportedEvent } from '../../core/event/event.js';
import type { KeyFilter } from '../../core/secrets/key-filter.js';
import { ByteQueue, type Chunks } from './bytes/byte-queue.js';
import { plainBytes } from './bytes/plain-bytes.js';
import { EventMaker } from './events/event-maker.js';
import type { Skipped } from './skipped.js';
import { DetectingSplitter } from './split/detect.js';
import type { Place, RecordSink } from './split/frame.js';

export interface BatchOptions {
  readonly file?: string | undefined;
  readonly filter?: KeyFilter | undefined;
  readonly encoding?: string | undefined;
}

/**
 * Yields the results of each chunk (about 64 KiB) as one array. A promise per event would cost more than parsing it.
 */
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
      yield found.splice(0);
    }
    splitter.end();
    yield found;
  } finally {
    await source.close();
  }
}
