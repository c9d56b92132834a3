import type { EventFailure } from '../../src/delivery/index.js';
import { eventOfLine } from '../../src/delivery/send.js';
import { ecsRecord } from '../../src/formats/records/elastic.js';
import { isEventError, type Encoding, withApiPath } from './encoding.js';

interface BulkResponse {
  errors?: unknown;
  items?: ({ create?: { status?: unknown; error?: { type?: string; reason?: string } } } | null)[];
}

// This matches Elasticsearch's built-in `logs-*-*` template, so the first write creates a data stream.
const DEFAULT_INDEX = 'logs-eventrail-default';
const INDEX_NAME = /^(?![-_+]|\.\.?$)[^\\/*?"<>|\s,#:\p{Lu}]{1,255}$|^<.+>$/u;
const ALREADY_EXISTS = 409;
// These have status 400, but the index is the problem, so the events are retried.
const INDEX_ERRORS = ['index_closed_exception', 'invalid_index_name_exception'];

function parseResponse(body: string): BulkResponse {
  try {
    return Object(JSON.parse(body)) as BulkResponse;
  } catch {
    return {};
  }
}

function failedItems(body: string, count: number): EventFailure[] {
  const { errors, items } = parseResponse(body);
  if (errors === false) return [];
  if (!Array.isArray(items) || items.length !== count) throw new Error('That is not an answer of the bulk API.');
  return items.flatMap((item, index) => {
    const { status: given, error } = item?.create ?? {};
    const status = Number(given);
    if ((status >= 200 && status < 300) || status === ALREADY_EXISTS) return [];
    const retry = !isEventError(status) || INDEX_ERRORS.includes(error?.type ?? '');
    return { index, retry, reason: `${status} ${error?.type ?? 'error'}: ${error?.reason ?? 'no reason given'}` };
  });
}

/**
 * Encodes for the bulk API, with documents in ECS. Each is a `create` action with the event's id, so a retry adds no
 * duplicate and data streams accept it.
 */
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
