import { hostname } from 'node:os';
import { LEVELS } from '../../../src/core/internal-event.js';
import type { EventFailure } from '../../../src/delivery/index.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import type { Attempt } from '../http-endpoint.js';
import { type Encoding, recordEncoder, type RecordOptions, withApiPath } from './encoding.js';
import { type Entry, readRefusal, refusesLabels } from './loki-refusal.js';

const LABEL_NAME = /^(?!__)[a-zA-Z_]\w*$/;
// Loki discards the batch of a blocked tenant, and responds with this non-standard 2xx so that clients do not retry.
const INGESTION_BLOCKED = 260;

function checkLabels(labels: unknown): void {
  if (typeof labels !== 'object' || labels === null || Symbol.iterator in labels) {
    throw new TypeError("The labels of HttpSubscriber must be an object, such as { service_name: 'shop' }.");
  }
  for (const [name, value] of Object.entries(labels)) {
    const label = `The Loki label ${JSON.stringify(name)}`;
    if (!LABEL_NAME.test(name)) {
      throw new TypeError(`${label} must be letters, digits and underscores, and not start with a digit or __.`);
    }
    if (typeof value !== 'string' || value === '') throw new TypeError(`${label} must have a string as its value.`);
  }
}

function bodyOf(entries: readonly Entry[]): string {
  const streams = new Map<Entry['labels'], [nanoseconds: string, line: string][]>();
  for (const { labels, timestamp, line } of entries) {
    const values = streams.get(labels) ?? [];
    values.push([String(timestamp), line]);
    streams.set(labels, values);
  }
  return JSON.stringify({ streams: [...streams].map(([stream, values]) => ({ stream, values })) });
}

/** Pushes until Loki has accounted for every entry. Its queries show a line that it got twice only once. */
async function push(entries: readonly Entry[], attempt: Attempt): Promise<void> {
  const failures: EventFailure[] = [];
  for (let left = entries; left.length > 0;) {
    const response = await attempt.post(bodyOf(left));
    const { status, body } = response;
    if (status === INGESTION_BLOCKED) {
      const refusedCount = left.length + failures.length;
      throw attempt.errorOf(response, { refusedCount }, 'Loki has blocked ingestion for this tenant.');
    }
    if (status === 400 && refusesLabels(body)) throw attempt.errorOf(response, { retry: true });
    const refusal = status === 400 ? readRefusal(body, left) : undefined;
    if (refusal === undefined) attempt.check(response);
    for (const { position } of refusal?.refused ?? []) failures.push({ index: position, retry: false, reason: body });
    left = refusal?.unknown ?? [];
  }
  attempt.checkEvents(failures);
}

/**
 * Encodes for Loki's push API, with one stream per level. The event's name is not a label, because Loki creates a
 * stream for every distinct label value. The host is one by default: Loki refuses a line that is an hour behind its
 * stream's newest, so a host that shares a stream could not send its spool after an outage.
 */
export function loki(url: URL, given: Readonly<Record<string, string>> | undefined, options: RecordOptions): Encoding {
  const labels = given === undefined ? { service_name: 'eventrail', host: hostname() || 'unknown' } : given;
  checkLabels(labels);
  if (options.format === 'msgpack') throw new TypeError("The encoding 'loki' needs a format that writes text.");
  const recordOf = recordEncoder(options);
  const fixed = { ...labels };
  // A `level` among the given labels puts every event in one stream.
  const byLevel = new Map(LEVELS.map((level) => [level, 'level' in fixed ? fixed : { level, ...fixed }]));

  const entryOf = (queued: Buffer, position: number): Entry[] => {
    const { level, timestamp } = eventOfLine(queued);
    const line = recordOf(queued).toString().replace(/\n$/, '');
    return line === '' ? [] : [{ position, timestamp, line, labels: byLevel.get(level) ?? fixed }];
  };
  return {
    url: withApiPath(url, '/loki/api/v1/push', /\/push$/),
    contentType: 'application/json',
    // Oldest first, so that no line falls behind one of its own batch.
    send: (lines, attempt) =>
      push(
        lines.flatMap(entryOf).sort((a, b) => Number(a.timestamp - b.timestamp)),
        attempt,
      ),
  };
}
