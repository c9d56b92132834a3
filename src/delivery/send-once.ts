import type { ReportedEvent } from '../core/index.js';
import type { SendOnce } from '../core/internal.js';
import { ByteBuffer } from '../formats/byte-buffer.js';
import { writeJsonLine } from '../formats/json/writer.js';
import { BatchSender } from './batch-sender.js';
import { takeLines } from './chunk.js';
import type { DeliveryCounter } from './delivery-counter.js';
import type { DeliverySettings } from './options.js';
import type { SendLines } from './send.js';

let scratch: ByteBuffer | undefined;

function firstBatchOf(events: readonly ReportedEvent[], settings: DeliverySettings): Buffer[] {
  const buffer = (scratch ??= new ByteBuffer());
  let count = 0;
  try {
    for (const event of events.slice(0, settings.maxBatchEvents)) {
      if (buffer.length > settings.maxBatchBytes) break;
      writeJsonLine(event, buffer);
      count++;
    }
    return takeLines([{ bytes: Buffer.from(buffer.view()), count }], settings);
  } finally {
    buffer.clear();
  }
}

/** Sends for an outbox, which keeps the events and retries them itself. */
export function sendOnceWith(send: SendLines, settings: DeliverySettings, counter: DeliveryCounter): SendOnce {
  return async (events, signal) => {
    const lines = firstBatchOf(events, settings);
    const refusals = new Map<Buffer, Error>();
    const sender = new BatchSender(send, settings, {
      delivered(count) {
        counter.counts.queued += count;
        counter.delivered(count);
      },
      refused(some, count, error) {
        if (count === some.length) for (const line of some) refusals.set(line, error);
        counter.counts.queued += count;
        counter.refused(some, count, error);
      },
      willRetry: () => undefined,
      hasWaiters: () => false,
    });
    const stop = (): void => sender.stop();
    const parts = [lines];
    counter.beginBatch();
    signal.addEventListener('abort', stop);
    const failure = await sender.attempt(parts);
    signal.removeEventListener('abort', stop);
    const left = new Set(sender.isStopped ? lines : parts.flat());
    return {
      settled: new Map(lines.flatMap((line, at) => (left.has(line) ? [] : [[at, refusals.get(line)]]))),
      failure: failure && { ...failure, delays: settings },
    };
  };
}
