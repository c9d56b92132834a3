import type { EventFailure } from '../../src/delivery/index.js';
import { eventOfLine } from '../../src/delivery/send.js';
import { ecsRecord } from '../../src/formats/records/elastic.js';
import { blamesEvents, type Encoding, withApiPath } from './encoding.js';

interface BulkAnswer {
  errors?: unknown;
  items?: ({ create?: { status?: unknown; error?: { type?: string; reason?: string } } } | null)[];
}

// Elasticsearch's own template for `logs-*-*` makes a data stream of it at the first write.
const DEFAULT_INDEX = 'logs-eventrail-default';
const INDEX_NAME = /^(?![-_+]|\.\.?$)[^\\/*?"<>|\s,#:\p{Lu}]{1,255}$|^<.+>$/u;
const ALREADY_THERE = 409;
// These come as a 400, though no event is at fault.
const INDEX_FAULTS = ['index_closed_exception', 'invalid_index_name_exception'];

function parseAnswer(body: string): BulkAnswer {
  try {
    return Object(JSON.parse(body)) as BulkAnswer;
  } catch {
    return {};
  }
}

function failedItems(body: string, count: number): EventFailure[] {
  const { errors, items } = parseAnswer(body);
  if (errors === false) return [];
  if (!Array.isArray(items) || items.length !== count) throw new Error('That is not an answer of the bulk API.');
  return items.flatMap((item, index) => {
    const { status: given, error } = item?.create ?? {};
    const status = Number(given);
    if ((status >= 200 && status < 300) || status === ALREADY_THERE) return [];
    const retry = !blamesEvents(status) || INDEX_FAULTS.includes(error?.type ?? '');
    return { index, retry, reason: `${status} ${error?.type ?? 'error'}: ${error?.reason ?? 'no reason given'}` };
  });
}

/** The bulk API, with documents in ECS. `create` under the event's id makes a retry harmless, and suits data streams. */
export function elasticsearch(given: URL, index: string | undefined): Encoding {
  if (index !== undefined && (typeof index !== 'string' || !INDEX_NAME.test(index))) {
    throw new TypeError(
      'The index of HttpSubscriber must be in lower case, with none of \\ / * ? " < > | , # : or a space, and not start with - _ or +.',
    );
  }
  const url = withApiPath(given, '/_bulk', /\/_bulk$/);
  const target = index ?? (url.pathname === '/_bulk' ? DEFAULT_INDEX : undefined);
  return {
    url,
    contentType: 'application/x-ndjson',
    encode(lines) {
      const pairs = lines.map(eventOfLine).map((event) => {
        const action = { create: { _index: target, _id: event.id } };
        return `${JSON.stringify(action)}\n${JSON.stringify(ecsRecord(event))}\n`;
      });
      return Buffer.from(pairs.join(''));
    },
    failures: ({ body }, count) => failedItems(body, count),
  };
}
