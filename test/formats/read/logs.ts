import { Writable } from 'node:stream';
import { LogSubscriber, readEvents } from 'eventrail/log';
import { recordingReporter } from '../../support/recording.js';

/** Everything that `readEvents` gives and reports. `warnings` is absent if there are none. */
export async function read(source, options = {}) {
  const events = [];
  const skipped = [];
  const warnings = [];
  const listeners = { onSkip: (part) => skipped.push(part), onWarning: (warning) => warnings.push(warning) };
  for await (const event of readEvents(source, { ...listeners, ...options })) events.push(event);
  return { events, skipped, ...(warnings.length > 0 && { warnings }) };
}

export const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

/** A log with a line for each text or record. */
export const lines = (...records) =>
  bytesOf(...records.map((one) => `${typeof one === 'string' ? one : JSON.stringify(one)}\n`));

export async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A stream that keeps what is written to it, in `bytes()`. */
export function sink() {
  const chunks = [];
  const write = (chunk, _, done) => (chunks.push(Buffer.from(chunk)), done());
  return Object.assign(new Writable({ write }), { bytes: () => Buffer.concat(chunks) });
}

/** The events as a log subscriber writes them. */
export async function logOf(events, format = 'json', options = {}) {
  const destination = sink();
  const subscriber = new LogSubscriber({ format, destination, ...options });
  for (const event of events) subscriber.emit(event);
  await subscriber.close();
  return destination.bytes();
}

/** Four events that have every field between them. */
export function sampleEvents(options = {}) {
  const { reporter, events } = recordingReporter({ context: { service: 'shop' }, ...options });
  const order = { type: 'Order', id: 42 };
  const placed = reporter.tagged('checkout', { region: 'eu' }, () =>
    reporter.notify(
      'order.placed',
      { total: 129.95, items: [{ sku: 'é-😀', count: -3 }, null, true], at: 2 ** 40, name: 'Zoë', level: 9 },
      { message: 'Paid {total}', actor: { type: 'User', id: 7 }, target: order, group: order, source: 'http' },
    ),
  );
  reporter.warn('stock.low', { note: 'line\nbreak "quoted" \\ } {' }, { parent: placed });
  reporter.fatal('empty');
  reporter.notify('timed', {}, { durationMs: 12.625 });
  return events;
}
