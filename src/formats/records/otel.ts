import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { rankOf } from '../../core/internal-event.js';
import { fullStack, splitError } from './error-fields.js';

/** The fields of OpenTelemetry's `LogRecord` that an event fills. */
export interface OtelRecord {
  eventName: string;
  timestamp: [seconds: number, nanoseconds: number];
  severityNumber: number;
  severityText: string;
  body: string;
  attributes: JsonObject;
}

export interface TraceIds {
  traceId: string;
  spanId?: string | undefined;
}

const TRACE_ID = /^(?!0+$)[\da-f]{32}$/i;
const SPAN_ID = /^(?!0+$)[\da-f]{16}$/i;
// The semantic conventions name only these methods, so that a client cannot invent values without end.
const KNOWN_METHOD = /^(CONNECT|DELETE|GET|HEAD|OPTIONS|PATCH|POST|PUT|QUERY|TRACE)$/;
const NS_PER_SECOND = 1_000_000_000n;
// Each level has four numbers, from TRACE at 1 to FATAL at 21.
const SEVERITIES_PER_LEVEL = 4;

/** Converts a value so that the SDK does not drop it and a collector can read it. */
function portable(value: JsonValue): JsonValue {
  // The exporter writes every integer as an int64, and one overflow makes the whole request invalid.
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER ? String(value) : value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(portable);
  // The SDK treats an object with this key as a class instance, and drops the attribute.
  if (Object.hasOwn(value, 'constructor')) return JSON.stringify(value);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, portable(inner)]));
}

/** The semantic conventions' attributes for a request that the application served. */
function httpAttributes({ payload, context }: ReportedEvent): Record<string, JsonValue | undefined> {
  const { method, status } = payload;
  const isOther = typeof method === 'string' && !KNOWN_METHOD.test(method);
  const failedStatus = typeof status === 'number' && status >= 500 ? String(status) : undefined;
  return {
    'http.request.method': isOther ? '_OTHER' : method,
    'http.request.method_original': isOther ? method : undefined,
    'url.path': payload.path,
    'http.route': payload.route,
    'http.response.status_code': status,
    'client.address': context.ip,
    'user_agent.original': context.userAgent,
    'error.type': failedStatus && (splitError(payload)[0]?.name ?? failedStatus),
  };
}

/** By default the SDK keeps only the first 128 attributes, so the payload, which can be of any size, comes last. */
function attributesOf(event: ReportedEvent): JsonObject {
  const attributes: JsonObject = {};
  const set = (key: string, value: JsonValue | undefined): void => {
    if (value !== undefined) attributes[key] = portable(value);
  };
  const [error] = splitError(event.payload);
  set('log.record.uid', event.id);
  set('code.file.path', event.sourceLocation?.filepath);
  set('code.line.number', event.sourceLocation?.lineno);
  set('code.function.name', event.sourceLocation?.label);
  set('exception.type', error?.name);
  set('exception.message', error?.message);
  set('exception.stacktrace', error && fullStack(error));
  set('eventrail.duration_ms', event.durationMs);
  set('eventrail.source', event.source);
  set('eventrail.parent_id', event.parentId);
  for (const role of ['actor', 'target', 'group'] as const) {
    set(`eventrail.${role}.type`, event[role]?.type);
    set(`eventrail.${role}.id`, event[role]?.id);
  }
  if (event.name === 'http.request' && event.source === 'http') {
    for (const [key, value] of Object.entries(httpAttributes(event))) set(key, value);
  }
  for (const part of ['context', 'tags', 'payload'] as const) {
    for (const [key, value] of Object.entries(event[part])) set(`${part}.${key}`, value);
  }
  return attributes;
}

export function otelRecord(event: ReportedEvent): OtelRecord {
  return {
    eventName: event.name,
    timestamp: [Number(event.timestamp / NS_PER_SECOND), Number(event.timestamp % NS_PER_SECOND)],
    severityNumber: rankOf(event.level) * SEVERITIES_PER_LEVEL + 1,
    severityText: event.level.toUpperCase(),
    body: event.message ?? event.name,
    attributes: attributesOf(event),
  };
}

/** The trace that the event's context names, if its id has the form that W3C Trace Context requires. */
export function traceOf({ context: { traceId, spanId } }: ReportedEvent): TraceIds | undefined {
  if (typeof traceId !== 'string' || !TRACE_ID.test(traceId)) return undefined;
  const hasSpan = typeof spanId === 'string' && SPAN_ID.test(spanId);
  return { traceId: traceId.toLowerCase(), spanId: hasSpan ? spanId.toLowerCase() : undefined };
}
