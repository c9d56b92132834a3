import type { JsonObject, JsonValue } from '../../../core/index.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { isTooDeep, parseJson } from '../split/json-text.js';
import { present } from '../wrappers/wrapping.js';
import { isText, numberOf } from './foreign-values.js';
import type { Reading } from './reading.js';
import { NO_ID, RecordFields } from './record-fields.js';

/** Logstash's first event format keeps the data under `@fields`. */
function flattened(record: JsonObject): JsonObject {
  const { '@fields': fields, '@tags': tags, '@source': source, ...rest } = record;
  return isJsonObject(fields) ? { ...rest, ...present({ tags, source }), ...fields } : record;
}

/** Whether this is a request as logstasher or lograge writes it. */
export function isRequestLine(record: JsonObject): boolean {
  const { method, path, status } = flattened(record);
  return isText(method) && isText(path) && numberOf(status) !== undefined;
}

/** logstasher writes an exception as its class, its message and its backtrace, on separate lines. */
function exceptionOf(text: JsonValue | undefined): JsonObject | undefined {
  if (!isText(text)) return undefined;
  const [name = '', message = ''] = text.split('\n', 2);
  return { name, message, stack: text };
}

/** Parameters that were written as JSON text are parsed, so that the secret filter sees their keys. */
function paramsOf(value: JsonValue | undefined): JsonValue | undefined {
  const parsed = isText(value) ? (parseJson(value) as JsonValue | undefined) : undefined;
  return isJsonObject(parsed) && !isTooDeep(parsed) ? parsed : value;
}

/** Maps a request line to the event that `requestEvents` would have reported. */
export function fromRequestLine(given: JsonObject, reading: Reading): object {
  const record = flattened(given);
  const fields = new RecordFields(record, reading);
  const status = fields.number('status') ?? 0;
  const error = exceptionOf(fields.take(['error'], (text) => isText(text) && text.includes('\n')));
  fields.take(['@version']);
  return {
    id: NO_ID,
    timestamp: fields.timestamp(['@timestamp', 'time', 'timestamp']),
    level: status >= 500 ? 'error' : status >= 400 ? 'warn' : 'info',
    name: 'http.request',
    source: 'http',
    tags: fields.tags(),
    durationMs:
      fields.number('duration') ?? (isJsonObject(record.runtime) ? numberOf(record.runtime.total) : undefined),
    context: present({
      requestId: fields.take(['request_id']),
      ip: fields.take(['ip', 'remote_ip']),
      userAgent: fields.take(['user_agent']),
      source: fields.take(['source']),
    }),
    payload: fields.restAfter(
      present({
        method: fields.take(['method']),
        path: fields.take(['path']),
        status,
        params: paramsOf(fields.take(['params', 'parameters'])),
        error,
      }),
    ),
  };
}
