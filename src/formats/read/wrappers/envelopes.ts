import { gunzipSync } from 'node:zlib';
import type { JsonObject, JsonValue } from '../../../core/index.js';
import { parseTimestamp, valueAt } from '../../../core/internal-event.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { levelNamed, syslogLevel } from '../events/foreign-levels.js';
import { timestampOf } from '../events/foreign-times.js';
import { isLogged, isText, numberOf, withoutColors } from '../events/foreign-values.js';
import { MAX_RECORD_BYTES } from '../split/frame.js';
import { isTooDeep, opensObject, parseJson } from '../split/json-text.js';
import { openPrefix } from './prefixes.js';
import { type Contents, present } from './wrapping.js';

/** Returns what a record holds, or `undefined` if it is not of this kind. Throws the reason if it cannot be opened. */
type Opener = (record: JsonObject) => Contents | undefined;

const CLOUDWATCH_FIELD = /^(?:timestamp|message|ingestionTime|log(?:Stream|Group)\w*|eventId|id|extractedFields)$/;
const JOURNAL_FIELD = /^(?:_|SYSLOG_|CONTAINER_|(?:MESSAGE|PRIORITY|IMAGE_NAME)$)/;

const isBody = (value: JsonValue | undefined): value is string | JsonObject => isText(value) || isJsonObject(value);

/** Docker's json-file driver, and Fluentd and Fluent Bit, which name the container and remove the line end. */
const docker: Opener = (record) => {
  const { log, stream = record.source, container_name: name } = record;
  if (!isText(log) || (stream !== 'stdout' && stream !== 'stderr') || isLogged(record)) return undefined;
  const at = (path: string): JsonValue | undefined => valueAt(record, path);
  const attrs = isJsonObject(record.attrs) ? record.attrs : {};
  const isMarkedLast = (record.logtag ?? record._p) !== 'P' && record.partial_last !== 'false';
  const isLast = 'kubernetes' in record || isText(name) ? isMarkedLast : log.endsWith('\n');
  return {
    body: log,
    time: timestampOf(record.time),
    context: present({
      namespace: at('kubernetes.namespace_name'),
      pod: at('kubernetes.pod_name'),
      container: isText(name)
        ? name.replace(/^\//, '')
        : (at('kubernetes.container_name') ?? attrs.tag ?? attrs['com.docker.compose.service']),
    }),
    // Some collectors remove the line end and add nothing, so a whole object also ends its line.
    piece: { stream, isLast: isLast || (log.startsWith('{"') && log.endsWith('}') && parseJson(log) !== undefined) },
  };
};

/** The journal writes a value as bytes if it holds a control character, and a repeated field as a list of values. */
function journalBytes(value: JsonValue | undefined): Buffer {
  if (isText(value)) return Buffer.from(value);
  if (!Array.isArray(value)) throw new TypeError('The journal entry has no MESSAGE. Give journalctl --all.');
  if (value.every((byte) => typeof byte === 'number')) return Buffer.from(value);
  return Buffer.concat(value.flatMap((one) => [journalBytes(one), Buffer.from('\n')]));
}

/** `journalctl -o json`. */
const journal: Opener = (record) => {
  if (!('__REALTIME_TIMESTAMP' in record)) return undefined;
  const { MESSAGE: message, CONTAINER_NAME: container } = record;
  return {
    body: isText(message) ? message : journalBytes(message),
    data: Object.fromEntries(Object.entries(record).filter(([key]) => !JOURNAL_FIELD.test(key))),
    time: timestampOf(record._SOURCE_REALTIME_TIMESTAMP) ?? timestampOf(record.__REALTIME_TIMESTAMP),
    level: syslogLevel(numberOf(record.PRIORITY)),
    isEntry: true,
    context: present({
      host: record._HOSTNAME,
      // For a container, the process and the unit are the runtime's.
      ...(container === undefined
        ? { pid: numberOf(record._PID), unit: record._SYSTEMD_UNIT, logger: record.SYSLOG_IDENTIFIER }
        : { container }),
    }),
    piece: {
      stream: JSON.stringify([record._STREAM_ID ?? record.CONTAINER_ID ?? container, record._PID, record.PRIORITY]),
      isLast: record._LINE_BREAK !== 'line-max' && record.CONTAINER_PARTIAL_MESSAGE !== 'true',
    },
  };
};

/** One event of CloudWatch Logs. One that holds plain text is read as any logger's record is. */
const cloudWatchEvent: Opener = (record) => {
  const { message } = record;
  if (!isText(message) || numberOf(record.timestamp) === undefined) return undefined;
  if (!Object.keys(record).every((key) => CLOUDWATCH_FIELD.test(key))) return undefined;
  const text = openPrefix(message) ?? { body: withoutColors(message) };
  if (text.isEntry !== true && !opensObject(text.body)) return undefined;
  const context = present({ logGroup: record.logGroupName, logStream: record.logStreamName });
  return { body: message, time: timestampOf(record.timestamp), context, isEntry: true };
};

/** A row that Logs Insights exports. Its time is in UTC, and does not say so. */
const insightsRow: Opener = (record) => {
  const { '@message': body, '@timestamp': stamp } = record;
  const time = isText(stamp) ? parseTimestamp(`${stamp}Z`) : undefined;
  if (time === undefined || !isBody(body)) return undefined;
  return { body, time, context: present({ logGroup: record['@log'], logStream: record['@logStream'] }), isEntry: true };
};

/**
 * A record whose message is itself a logger's record. Collectors write these with no level. Lambda's JSON format has
 * the level of the `console` method.
 */
const carrier: Opener = ({ message, timestamp, level, ...rest }) => {
  const isLambda = isText(level) && level === level.toUpperCase() && Object.keys(rest).join() === 'requestId';
  if (!isBody(message) || (!isLambda && (level !== undefined || isLogged(rest)))) return undefined;
  const inner = (isText(message) && opensObject(message) ? parseJson(message) : message) as JsonValue;
  if (!isJsonObject(inner) || !('level' in inner) || isTooDeep(inner)) return undefined;
  const { time = timestamp, '@timestamp': stamp = time, ...context } = rest;
  return { body: message, time: timestampOf(stamp), level: levelNamed(level), context, isEntry: true };
};

/** GELF from Docker's driver or a collector, with a logger's record as its message. */
const gelfCarrier: Opener = ({ short_message: message, timestamp, level, host, _container_name: container }) => {
  const inner = (isText(message) && opensObject(message) ? parseJson(message) : undefined) as JsonValue | undefined;
  if (!isJsonObject(inner) || !(isLogged(inner) || '@t' in inner) || isTooDeep(inner)) return undefined;
  const context = present({ host, container });
  return {
    body: message as string,
    time: timestampOf(timestamp),
    level: syslogLevel(numberOf(level)),
    context,
    isEntry: true,
  };
};

/** The answer of `get-query-results`, whose rows are lists of fields and values. */
const queryResults: Opener = (record) => {
  const { results, status } = record;
  if (
    !isText(status) ||
    isLogged(record) ||
    'name' in record ||
    !Array.isArray(results) ||
    !results.every((row) => Array.isArray(row))
  )
    return undefined;
  const rowOf = (cells: JsonValue[]): JsonObject =>
    Object.fromEntries(
      cells.filter(isJsonObject).flatMap(({ field, value = null }) => (isText(field) ? [[field, value]] : [])),
    );
  return { body: results.map(rowOf) };
};

/** A `LogEntry` of Google Cloud. It has moved the record's severity, time and some other fields out of the payload. */
const googleEntry: Opener = (record) => {
  const { jsonPayload, textPayload, httpRequest, trace } = record;
  const body = jsonPayload ?? textPayload;
  if (!isBody(body) || 'message' in record) return undefined;
  const label = (name: string): JsonValue | undefined => valueAt(record, `resource.labels.${name}`);
  const data = present({ httpRequest, caller: record.sourceLocation });
  return {
    body: isText(body) ? body : { ...data, ...body },
    data,
    time: timestampOf(record.timestamp) ?? timestampOf(record.receiveTimestamp),
    level: levelNamed(record.severity),
    isEntry: true,
    context: present({
      service: label('service_name') ?? label('function_name'),
      namespace: label('namespace_name'),
      pod: label('pod_name'),
      container: label('container_name'),
      traceId: isText(trace) ? trace.slice(trace.lastIndexOf('/') + 1) : undefined,
      spanId: record.spanId,
      labels: record.labels,
    }),
  };
};

/** A page of `get-log-events`, `filter-log-events` or Google's `entries.list`, or the data of a subscription. */
const batch: Opener = (record) => {
  const items = record.events ?? record.logEvents ?? record.entries;
  if (!Array.isArray(items) || isLogged(record) || 'name' in record) return undefined;
  const context = present({ logGroup: record.logGroup, logStream: record.logStream });
  // A control message only checks that the destination can be reached.
  return { body: record.messageType === 'CONTROL_MESSAGE' ? [] : items, context };
};

/** A subscription's data as a Lambda function receives it. */
const packedBatch: Opener = ({ awslogs }) => {
  if (!isJsonObject(awslogs) || !isText(awslogs.data)) return undefined;
  try {
    return { body: gunzipSync(Buffer.from(awslogs.data, 'base64'), { maxOutputLength: MAX_RECORD_BYTES }) };
  } catch {
    throw new TypeError('The data in "awslogs" is damaged, or larger than 16 MiB.');
  }
};

const OPENERS = [
  docker,
  journal,
  cloudWatchEvent,
  insightsRow,
  carrier,
  gelfCarrier,
  googleEntry,
  batch,
  queryResults,
  packedBatch,
];

/** No envelope has these fields, so the records of eventrail and pino are passed on at once, whatever data they hold. */
export const mayBeEnvelope = (record: JsonObject): boolean => !('payload' in record || 'msg' in record);

/** Returns what a record holds, if it is a runtime's or a service's envelope. Throws the reason if it cannot be opened. */
export function openEnvelope(record: JsonObject): Contents | undefined {
  for (const open of OPENERS) {
    const contents = open(record);
    if (contents !== undefined) return contents;
  }
  return undefined;
}
