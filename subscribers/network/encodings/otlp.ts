// OTLP over HTTP, in the JSON encoding: opentelemetry.io/docs/specs/otlp.
import type { JsonObject, JsonValue, ReportedEvent } from '../../../src/core/index.js';
import { FIELD_ORDER } from '../../../src/core/internal-event.js';
import { parseStrictly } from '../../../src/core/internal-runtime.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import { isRecord } from '../../../src/formats/records/fields.js';
import { otelRecord, traceOf } from '../../../src/formats/records/otel.js';
import type { HttpResponse } from '../http-client.js';
import { type Attempt, isSuccess } from '../http-endpoint.js';
import { type Encoding, eventEditor, type RecordOptions, tryEncoding, withApiPath } from './encoding.js';

export type Resource = Readonly<Record<string, string | number | boolean | undefined>>;

interface ExportResponse {
  partialSuccess?: { rejectedLogRecords?: unknown; errorMessage?: unknown } | null;
}

// The specification forbids a retry after any other 4xx or 5xx.
const RETRYABLE = [429, 502, 503, 504];
const TOO_LARGE = 413;
// Protobuf parsers stop at 100 nested messages, and each level of an object takes three.
const MAX_DEPTH = 24;

// A strict parser refuses the whole request for one lone surrogate.
const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '\ufffd');

function anyValue(value: JsonValue, depth: number): object {
  if (typeof value === 'string') return { stringValue: wellFormed(value) };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value === 'number') return Number.isSafeInteger(value) ? { intValue: value } : { doubleValue: value };
  if (value === null) return {};
  if (depth === MAX_DEPTH) return { stringValue: JSON.stringify(value) };
  return Array.isArray(value)
    ? { arrayValue: { values: value.map((item) => anyValue(item, depth + 1)) } }
    : { kvlistValue: { values: keyValues(value, depth + 1) } };
}

function keyValues(fields: Readonly<Record<string, JsonValue | undefined>>, depth = 0): object[] {
  return Object.entries(fields).flatMap(([key, value]) =>
    value === undefined ? [] : { key: wellFormed(key), value: anyValue(value, depth) },
  );
}

/** The fields that `fields` added or renamed, as attributes with dotted names. */
function addedAttributes(fields: object, prefix = ''): [string, JsonValue][] {
  return Object.entries(fields as JsonObject).flatMap(([key, value]): [string, JsonValue][] => {
    if (prefix === '' && FIELD_ORDER.includes(key)) return [];
    if (isRecord(value)) return addedAttributes(value, `${prefix}${key}.`);
    return [[prefix + key, typeof (value as unknown) === 'bigint' ? (value as number).toString() : value]];
  });
}

function logRecordOf(event: ReportedEvent, added: JsonObject, observedTimeUnixNano: string): object {
  const { eventName, severityNumber, severityText, body, attributes } = otelRecord(event);
  return {
    timeUnixNano: String(event.timestamp),
    observedTimeUnixNano,
    severityNumber,
    severityText,
    eventName: wellFormed(eventName),
    body: anyValue(body, 0),
    attributes: keyValues({ ...attributes, ...added }),
    ...traceOf(event),
  };
}

/** The process that reported the event, from the context that `eventrail/setup` gives it. */
function resourceOf({ context }: ReportedEvent, given: Resource): object {
  const text = (value: JsonValue | undefined): string | undefined => (typeof value === 'string' ? value : undefined);
  const attributes = keyValues({
    'service.name': text(context.service) ?? (process.env.OTEL_SERVICE_NAME || 'unknown_service:node'),
    'service.version': text(context.release),
    'deployment.environment.name': text(context.environment),
    'host.name': text(context.host),
    'process.pid': Number.isInteger(context.pid) ? context.pid : undefined,
    ...given,
  });
  return { attributes };
}

function checkResponse(response: HttpResponse, count: number, attempt: Attempt): void {
  const { status, headers, body } = response;
  // The halves of a request that was too large are new requests, not retries.
  if (status >= 400 && status !== TOO_LARGE && !RETRYABLE.includes(status)) {
    throw attempt.errorOf(response, { refusedCount: count }, `OTLP allows no retry, so the batch of ${count} failed.`);
  }
  if (!isSuccess(status)) throw attempt.errorOf(response);
  if (headers['content-type']?.includes('html') === true && body.trimStart().startsWith('<')) {
    throw attempt.errorOf(response, { retry: true }, 'That is a web page, not an answer of OTLP.');
  }
  const { rejectedLogRecords, errorMessage } = (Object(parseStrictly(body)) as ExportResponse).partialSuccess ?? {};
  const refusedCount = Math.ceil(Number(rejectedLogRecords));
  if (refusedCount > 0) {
    throw attempt.errorOf(response, { refusedCount }, `It refused ${refusedCount} of ${count} records.`);
  }
  if (typeof errorMessage === 'string' && errorMessage !== '') attempt.warn(errorMessage, 'It kept every event.');
}

function checkResource(resource: unknown): Resource {
  const isScalar = (value: unknown): boolean => /^(string|boolean)$/.test(typeof value) || Number.isFinite(value);
  const entries = Object.entries(Object(resource) as object).filter(([, value]) => value !== undefined);
  if (isRecord(resource) && !(Symbol.iterator in resource) && entries.every(([, value]) => isScalar(value))) {
    return Object.fromEntries(entries);
  }
  throw new TypeError("The resource of HttpSubscriber must be a plain object, such as { 'service.name': 'shop' }.");
}

export function otlp(url: URL, given: Resource = {}, { format, fields }: RecordOptions): Encoding {
  if (format !== undefined) throw new TypeError("The encoding 'otlp' has a record of its own, and takes no format.");
  const resource = checkResource(given);
  const edit = eventEditor(fields);

  const bodyOf = (events: readonly ReportedEvent[]): string => {
    const now = `${Date.now()}000000`;
    const byResource = new Map<string, object[]>();
    for (const original of events) {
      const edited = edit(original);
      // A record needs these, even if `fields` drops or renames them.
      const { name, level, timestamp } = original;
      const { payload = {}, tags = {}, context = {} } = edited as Partial<ReportedEvent>;
      const event = { ...edited, name, level, timestamp, payload, tags, context };
      const key = JSON.stringify(resourceOf(event, resource));
      const records = byResource.get(key) ?? [];
      records.push(logRecordOf(event, Object.fromEntries(addedAttributes(edited)), now));
      byResource.set(key, records);
    }
    const resourceLogs = [...byResource].map(([key, logRecords]) => ({
      resource: JSON.parse(key) as unknown,
      scopeLogs: [{ scope: { name: 'eventrail' }, logRecords }],
    }));
    return JSON.stringify({ resourceLogs });
  };
  return {
    url: withApiPath(url, '/v1/logs', /\/logs$/),
    contentType: 'application/json',
    async send(lines, attempt) {
      const events = lines.map(eventOfLine);
      checkResponse(await attempt.post(tryEncoding(() => bodyOf(events))), lines.length, attempt);
    },
  };
}
