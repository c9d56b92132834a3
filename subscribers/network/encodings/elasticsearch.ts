import { parseStrictly } from '../../../src/core/internal-runtime.js';
import { DeliveryError, type EventFailure } from '../../../src/delivery/index.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import { isRecord, type LogRecord } from '../../../src/formats/records/fields.js';
import type { HttpResponse } from '../http-client.js';
import type { Attempt } from '../http-endpoint.js';
import { readBulkResponse, type Refusal } from './bulk-response.js';
import { type Encoding, recordEncoder, type RecordOptions, withApiPath, writesJson } from './encoding.js';

interface Document {
  /** The event's place in the batch. */
  readonly position: number;
  readonly action: string;
  readonly json: string;
}

// This matches Elasticsearch's built-in `logs-*-*` template, so the first write creates a data stream.
const DEFAULT_INDEX = 'logs-eventrail-default';
const INDEX_NAME = /^(?![-_+]|\.\.?$)[^\\/*?"<>|\s,#:\p{Lu}]{1,255}$|^<.+>$/u;
const FREE_FORM_FIELDS = ['payload', 'context', 'labels'];
const FIXED_FIELDS = ['@timestamp', 'timestamp', 'time', 'log.level', 'level', 'ecs.version'];
const ADVICE =
  'Such events are sent again with their JSON as text in "message", so none is lost, but their fields cannot be ' +
  "queried. Install an index template from eventrail's docs/templates/ to avoid that.";

const pick = (record: LogRecord, keeps: (key: string) => boolean): LogRecord =>
  Object.fromEntries(Object.entries(record).filter(([key]) => keeps(key)));

function withoutFreeForm(json: string): string {
  const record = JSON.parse(json) as LogRecord;
  return JSON.stringify({ ...pick(record, (key) => !FREE_FORM_FIELDS.includes(key)), message: json });
}

/** Keeps only the fields that every document has, so that it fits an index that has no room for one more field. */
function withFixedFields(json: string): string {
  const record = JSON.parse(json) as LogRecord;
  const event = isRecord(record.event) ? { id: record.event.id, action: record.event.action } : undefined;
  return JSON.stringify({ ...pick(record, (key) => FIXED_FIELDS.includes(key)), event, message: json });
}

/** For a format with the payload at its top level, where an earlier event may have given `message` another type. */
function withOwnField(json: string): string {
  return JSON.stringify({
    ...pick(JSON.parse(json) as LogRecord, (key) => key === '@timestamp'),
    eventrail_json: json,
  });
}

type Shape = readonly [encode: (json: string) => string, helpsAfter: readonly Refusal['cause'][]];

// A refused document is sent again in the next of these shapes. No list of errors is complete, so that also follows an
// unknown one: otherwise one odd key could hold up the queue for ever.
const SHAPES: readonly Shape[] = [
  [(json) => json, []],
  [withoutFreeForm, ['mapping', 'room', 'value', 'unknown']],
  [withFixedFields, ['mapping', 'room', 'value', 'unknown']],
  [withOwnField, ['mapping']],
];

function failureOf(index: number, first: Refusal, last: Refusal): EventFailure {
  // An unknown error may be the index's. That a pipeline then misses the payload is no reason to blame the event.
  const isFinal = first.cause !== 'unknown' && (last.cause === 'value' || last.cause === 'document');
  return { index, retry: !isFinal, reason: last.cause === 'index' ? last.reason : first.reason };
}

async function index(documents: readonly Document[], attempt: Attempt): Promise<void> {
  const failures: EventFailure[] = [];
  const firstRefusals = new Map<number, Refusal>();
  let response: HttpResponse | undefined;
  let left = documents;
  for (const [step, [encode]] of SHAPES.entries()) {
    if (left.length === 0) break;
    response = await attempt.post(left.map(({ action, json }) => `${action}\n${encode(json)}\n`).join(''));
    const refusals = readBulkResponse(response, left.length, attempt);
    const [, nextHelpsAfter] = SHAPES[step + 1] ?? [];
    left = left.filter(({ position }, at) => {
      const refusal = refusals[at];
      const first = firstRefusals.get(position) ?? refusal;
      if (first === undefined) return false;
      firstRefusals.set(position, first);
      if (refusal === undefined) attempt.warn(first.reason, ADVICE);
      else if (nextHelpsAfter?.includes(refusal.cause) === true) return true;
      else failures.push(failureOf(position, first, refusal));
      return false;
    });
  }
  attempt.checkEvents(failures, response);
}

/**
 * Encodes for the bulk API, with documents in ECS by default. Each is a `create` action with the event's id, so a retry
 * adds no duplicate and data streams accept it.
 */
export function elasticsearch(
  given: URL,
  name: string | undefined,
  { format = 'ecs', fields }: RecordOptions,
): Encoding {
  if (name !== undefined && (typeof name !== 'string' || !INDEX_NAME.test(name))) {
    throw new TypeError(
      'The index of HttpSubscriber must be in lower case, with none of \\ / * ? " < > | , # : or a space, and not start with - _ or +.',
    );
  }
  const recordOf = recordEncoder({ format, fields });
  if (!writesJson(format)) throw new TypeError("The encoding 'elasticsearch' needs a format that writes JSON.");
  const url = withApiPath(given, '/_bulk', /\/_bulk$/);
  const target = name ?? (url.pathname === '/_bulk' ? DEFAULT_INDEX : undefined);

  const documentOf = (line: Buffer, position: number): Document[] => {
    const json = recordOf(line).toString().trim();
    if (json === '') return [];
    if (typeof format === 'function' && (json.includes('\n') || !isRecord(parseStrictly(json)))) {
      throw new DeliveryError('A format function for Elasticsearch must return an object.', { retry: false });
    }
    return [{ position, action: JSON.stringify({ create: { _index: target, _id: eventOfLine(line).id } }), json }];
  };
  return {
    url,
    contentType: 'application/x-ndjson',
    send: (lines, attempt) => index(lines.flatMap(documentOf), attempt),
  };
}
