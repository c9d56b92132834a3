import type { JsonObject, JsonValue, ReportedEvent } from '../../../core/index.js';
import { valueAt } from '../../../core/internal-event.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { eventFromRecord } from '../../records/to-event.js';
import { findLevel } from './foreign-levels.js';
import { timestampOf } from './foreign-times.js';
import { isLogged, isText, withoutColors } from './foreign-values.js';
import { fromOwnLogLine, isOwnLogLine } from './own-log-lines.js';
import type { Reading } from './reading.js';
import { errorOf, NO_ID, RecordFields } from './record-fields.js';
import { fromRequestLine, isRequestLine } from './request-lines.js';

export type Mapping = (record: JsonObject, reading: Reading) => object;

/** The name of a line that has a message and no event name. */
const UNNAMED = 'log';

const HASH_TIME_KEYS = ['timestamp', '@timestamp'];
const USUAL_TIME_KEYS = ['time', ...HASH_TIME_KEYS];
/** With those of zap, Python, Monolog, Log4j, Serilog and .NET. */
const TIME_KEYS = [...USUAL_TIME_KEYS, 'ts', 'T', 'asctime', 'datetime', 'timeMillis', '@t', 'Timestamp'];
const OTHER_MESSAGE_KEYS = ['M', '@m', '@mt', '@message', 'Message'];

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
function fromEventHash(record: JsonObject, reading: Reading): object {
  const fields = new RecordFields(record, reading);
  const id = fields.id('id');
  const logstash = fields.take(['@version']) !== undefined;
  const payload = fields.take(['payload']) ?? {};
  const message = fields.take(['message'], isText);
  // Ruby writes `nil` where JavaScript leaves a field out.
  for (const key of ['tags', 'context', 'source_location']) fields.take([key], (value) => value === null);
  if (logstash) fields.take(['stack_trace'], () => isJsonObject(payload));
  return {
    id,
    timestamp: (id === NO_ID ? undefined : fields.unlikelyTime('timestamp', 1n)) ?? fields.timestamp(HASH_TIME_KEYS),
    level: fields.level(),
    name: fields.take(['name']),
    payload: isJsonObject(payload) ? payload : { value: payload },
    tags: { ...fields.tags(), ...(logstash ? fields.object('labels') : {}) },
    sourceLocation: fields.location('source_location', 'sourceLocation'),
    message: logstash && message === record.name ? undefined : message,
    durationMs: fields.number('durationMs', 'duration_ms'),
    ...fields.ownFields('parentId', 'parent_id'),
    context: fields.restAfter(fields.object('context')),
  };
}

/** Our `ecs` record. Its other fields repeat what the payload and the context hold. */
function fromOwnEcs(record: JsonObject, reading: Reading): object {
  const at = (path: string): JsonValue | undefined => valueAt(record, path);
  const duration = at('event.duration');
  const { payload, context, tags, labels, message, eventrail } = record;
  const hash = {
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
  };
  return fromEventHash(hash as JsonObject, reading);
}

/** Maps a logger's JSON line, such as pino's, where the data is at the top level beside the logger's own fields. */
export function fromLogLine(record: JsonObject, reading: Reading): object {
  const fields = new RecordFields(record, reading);
  const name = fields.take(['event'], (value) => isText(value) && value !== '') ?? UNNAMED;
  let message = fields.take(['msg', 'message'], isText) as string | undefined;
  if (message === undefined && usualTimeOf(record) === undefined)
    message = fields.take(OTHER_MESSAGE_KEYS, isText) as string | undefined;
  // winston's `colorize` may colour the message as well as the level.
  if (message !== undefined && isText(record.level) && record.level.includes('\x1b')) message = withoutColors(message);
  const bunyan = fields.take(['v'], (version) => version === 0 && 'hostname' in record) !== undefined;
  // bunyan writes `src: {}` where it could not find the caller.
  if (bunyan) fields.take(['src'], (site) => JSON.stringify(site) === '{}');

  const context = { ...fields.object('context') };
  for (const [key, known] of CONTEXT_FIELDS) {
    const value = fields.take([key], (given) => isScalar(given) && (context[known] ?? given) === given);
    if (value !== undefined) context[known] = value;
  }
  const error = fields.take(['err'], (value) => isJsonObject(value) && !('error' in record)) as JsonObject | undefined;
  return {
    id: NO_ID,
    timestamp: fields.timestamp(TIME_KEYS),
    level: fields.level(),
    name,
    tags: fields.tags(),
    context,
    sourceLocation: fields.location(bunyan ? 'src' : 'caller'),
    message: message === '' ? undefined : message,
    // pino-http and Fastify time a request as `responseTime`.
    durationMs: fields.number('durationMs', 'responseTime'),
    payload: fields.restAfter({ ...(error && { error: errorOf(error) }), ...reading.repeated }),
  };
}

/** zap calls the logger's name `logger`. */
function fromZap({ logger, ...rest }: JsonObject, reading: Reading): object {
  return fromLogLine({ ...rest, name: logger as JsonValue }, reading);
}

/** GELF has an underscore before each of the application's fields. */
function fromGelf({ short_message: msg, host: hostname, ...rest }: JsonObject, reading: Reading): object {
  const isFree = (key: string): boolean => !(key in rest) && key !== 'msg' && key !== 'hostname' && key !== 'time';
  const data = Object.entries(rest)
    .filter(([key]) => key !== 'version')
    .map(([key, value]) => [key.startsWith('_') && isFree(key.slice(1)) ? key.slice(1) : key, value] as const);
  return fromLogLine(
    { ...Object.fromEntries(data), msg, ...(isText(hostname) && { hostname }) } as JsonObject,
    reading,
  );
}

function isEventHash(record: JsonObject, hasTime = 'timestamp' in record || '@timestamp' in record): boolean {
  if (!hasTime || 'msg' in record || !isText(record.name)) return false;
  return 'payload' in record || 'source_location' in record || !isLogged(record);
}

function mappingFor(record: JsonObject, { wrapping }: Reading): Mapping {
  if (isOwnLogLine(record)) return fromOwnLogLine;
  if ('ecs.version' in record && 'payload' in record && isText(valueAt(record, 'event.action'))) return fromOwnEcs;
  // Google Cloud moves the timestamp out of the record.
  if (isEventHash(record) || isEventHash(record, 'payload' in record && wrapping.time !== undefined))
    return fromEventHash;
  if (isText(record.short_message) && 'version' in record && !('msg' in record || 'message' in record)) return fromGelf;
  if ('ts' in record && 'logger' in record && !('name' in record) && usualTimeOf(record) === undefined) return fromZap;
  if (isLogged(record)) return fromLogLine;
  if (isRequestLine(record)) return fromRequestLine;
  if (wrapping.isEntry === true || '@version' in record || OTHER_MESSAGE_KEYS.some((key) => key in record))
    return fromLogLine;
  if (findLevel(record, () => undefined).level !== undefined) return fromLogLine;
  throw new TypeError('It has neither a name and a timestamp, nor a level or a message.');
}

/**
 * The time of a record that has its level or message, and its time, under the usual names. It decides which series of
 * `DerivedIds` numbers the record, so it must never give another answer for the same record.
 */
export function usualTimeOf(record: JsonObject): bigint | undefined {
  for (const key of isEventHash(record) ? HASH_TIME_KEYS : isLogged(record) ? USUAL_TIME_KEYS : []) {
    const time = timestampOf(record[key]);
    if (time !== undefined) return BigInt.asIntN(64, time) === time ? time : undefined;
  }
  return undefined;
}

/** Converts another logger's record to an unfiltered event, or throws an error with the reason why it cannot. */
export function eventFromForeign(
  record: JsonObject,
  reading: Reading,
  mapping = mappingFor(record, reading),
): ReportedEvent {
  return eventFromRecord(mapping(record, reading));
}
