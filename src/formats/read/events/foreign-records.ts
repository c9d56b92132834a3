import type { JsonObject, JsonValue, ReportedEvent } from '../../../core/event/event.js';
import { valueAt } from '../../../core/event/message.js';
import { isJsonObject } from '../../../core/snapshot/objects.js';
import { eventFromRecord } from '../../records/to-event.js';
import { isText, NO_ID, RecordFields } from './record-fields.js';

/** The name of a line that has a message and no event name. */
const UNNAMED = 'log';

const isScalar = (value: JsonValue): boolean => isText(value) || typeof value === 'number';

/** Other loggers' fields about the process and the request, each with its name in an event's context. */
const CONTEXT_FIELDS = [
  ['name', 'logger'],
  ['hostname', 'host'],
  ['pid', 'pid'],
  ['reqId', 'requestId'],
  ['req_id', 'requestId'],
] as const;

/** `Rails.event`'s hash; also our `logstash` record, and our own with some fields dropped. */
function fromEventHash(record: JsonObject): object {
  const fields = new RecordFields(record);
  const logstash = fields.take(['@version']) !== undefined;
  const payload = fields.take(['payload']) ?? {};
  const message = fields.take(['message'], isText);
  // Ruby writes `nil` where JavaScript leaves a field out.
  for (const key of ['tags', 'context', 'source_location']) fields.take([key], (value) => value === null);
  if (logstash) fields.take(['stack_trace'], () => isJsonObject(payload));
  return {
    id: fields.id('id'),
    timestamp: fields.timestamp(['timestamp', '@timestamp'], 'ns'),
    level: fields.level(),
    name: fields.take(['name']),
    payload: isJsonObject(payload) ? payload : { value: payload },
    tags: { ...fields.tags(), ...(logstash ? fields.object('labels') : {}) },
    sourceLocation: fields.location('source_location', 'sourceLocation'),
    message: logstash && message === record.name ? undefined : message,
    durationMs: fields.number('durationMs', 'duration_ms'),
    ...fields.ownFields(),
    context: fields.restAfter(fields.object('context')),
  };
}

/** Our `ecs` record. Its other fields repeat what the payload and the context hold. */
function fromOwnEcs(record: JsonObject): object {
  const at = (path: string): JsonValue | undefined => valueAt(record, path);
  const duration = at('event.duration');
  const { payload, context, tags, labels, message, eventrail } = record;
  return fromEventHash({
    '@version': '1',
    ...(isJsonObject(eventrail) ? eventrail : {}),
    id: at('event.id'),
    timestamp: record['@timestamp'],
    level: record['log.level'],
    name: at('event.action'),
    source: at('event.provider'),
    durationMs: typeof duration === 'number' ? duration / 1e6 : undefined,
    sourceLocation: at('log.origin') && {
      file: at('log.origin.file.name'),
      line: at('log.origin.file.line'),
      func: at('log.origin.function'),
    },
    ...{ payload, context, tags, labels, message },
  } as JsonObject);
}

/** pino calls an error's name its `type`. */
function errorOf(error: JsonObject): JsonObject {
  if ('name' in error || !isText(error.type)) return error;
  const { type: name, ...rest } = error;
  return { name, ...rest };
}

/** Maps a pino, bunyan or winston JSON line, where the data is at the top level beside the logger's own fields. */
function fromLogLine(record: JsonObject): object {
  const fields = new RecordFields(record);
  const mayBeOwn = isText(record.name) && 'msg' in record && 'pid' in record;
  const id = mayBeOwn ? fields.id('eventId') : NO_ID;
  const own = id !== NO_ID;
  const name = fields.take([own ? 'name' : 'event'], (value) => isText(value) && value !== '') ?? UNNAMED;
  const message = fields.take(['msg', 'message'], isText);
  const bunyan = fields.take(['v'], (version) => version === 0 && 'hostname' in record) !== undefined;
  // bunyan writes `src: {}` where it could not find the caller.
  if (bunyan) fields.take(['src'], (site) => JSON.stringify(site) === '{}');

  const context = { ...fields.object('context') };
  if (own) for (const key of ['pid', 'hostname']) fields.take([key]);
  for (const [key, known] of own ? [] : CONTEXT_FIELDS) {
    const value = fields.take([key], (given) => isScalar(given) && (context[known] ?? given) === given);
    if (value !== undefined) context[known] = value;
  }
  const error = fields.take(['err'], (value) => isJsonObject(value) && !('error' in record)) as JsonObject | undefined;
  return {
    id,
    timestamp: fields.timestamp(['time', 'timestamp', '@timestamp'], 'ms'),
    level: fields.level(),
    name,
    tags: fields.tags(),
    context,
    sourceLocation: fields.location(bunyan ? 'src' : 'caller'),
    message: message === '' || (own && message === name) ? undefined : message,
    // pino-http and Fastify time a request as `responseTime`.
    durationMs: fields.number('durationMs') ?? (own ? undefined : fields.number('responseTime')),
    ...(own ? fields.ownFields() : {}),
    payload: fields.restAfter({ ...(error && { error: errorOf(error) }), ...(own ? fields.object('payload') : {}) }),
  };
}

function mappingFor(record: JsonObject): (record: JsonObject) => object {
  const has = (...keys: string[]): boolean => keys.some((key) => key in record);
  if (has('ecs.version') && has('payload') && isText(valueAt(record, 'event.action'))) return fromOwnEcs;
  const logged = has('level', 'severity', 'log.level', 'msg', 'message');
  const named = isText(record.name) && has('timestamp', '@timestamp') && !has('msg');
  if (named && (has('payload', 'source_location') || !logged)) return fromEventHash;
  if (logged) return fromLogLine;
  throw new TypeError('It has neither a name and a timestamp, nor a level or a message.');
}

/** Converts another logger's record to an unfiltered event, or throws an error with the reason why it cannot. */
export function eventFromForeign(record: JsonObject): ReportedEvent {
  return eventFromRecord(mappingFor(record)(record));
}
