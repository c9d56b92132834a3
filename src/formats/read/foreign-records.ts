import type { JsonObject, JsonValue, ReportedEvent } from '../../core/event.js';
import { isJsonObject, setField } from '../../core/snapshot.js';
import { eventFromRecord } from '../record.js';
import { levelOf, timestampOf } from './foreign-values.js';

/** Stands for the id of an event whose record has none. */
export const NO_ID = '?';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const isText = (value: JsonValue): boolean => typeof value === 'string';
const isRef = (value: JsonValue): boolean =>
  isJsonObject(value) && Object.keys(value).length === 2 && isText(value.type ?? 0) && isText(value.id ?? 0);

/** A record's fields, of which the mapping takes those that it knows. The others are kept as data. */
class Fields {
  readonly #record: JsonObject;
  readonly #taken = new Set<string>();

  constructor(record: JsonObject) {
    this.#record = record;
  }

  /** The first of `keys` that `read` can make something of. */
  read<T>(keys: readonly string[], read: (value: JsonValue) => T | undefined): T | undefined {
    for (const key of keys) {
      const value = this.#record[key];
      const result = value === undefined ? undefined : read(value);
      if (result === undefined) continue;
      this.#taken.add(key);
      return result;
    }
    return undefined;
  }

  take(keys: readonly string[], fits: (value: JsonValue) => boolean = () => true): JsonValue | undefined {
    return this.read(keys, (value) => (fits(value) ? value : undefined));
  }

  /** `fields`, and after them all that was not taken. */
  restAfter(fields: JsonObject): JsonObject {
    const merged = { ...fields };
    for (const [key, value] of Object.entries(this.#record)) {
      if (!this.#taken.has(key)) setField(merged, Object.hasOwn(fields, key) ? `_${key}` : key, value);
    }
    return merged;
  }
}

/** Rails' `source_location`, or bunyan's `src`. */
function locationOf(value: JsonValue): JsonObject | undefined {
  if (!isJsonObject(value)) return undefined;
  const filepath = value.filepath ?? value.file;
  const lineno = value.lineno ?? value.line;
  const label = value.label ?? value.func;
  if (typeof filepath !== 'string' || typeof lineno !== 'number' || !Number.isInteger(lineno)) return undefined;
  return typeof label === 'string' ? { filepath, lineno, label } : { filepath, lineno };
}

function tagsOf(value: JsonValue): JsonObject | undefined {
  if (Array.isArray(value) && value.every(isText))
    return Object.fromEntries(value.map((tag) => [tag, true])) as JsonObject;
  return value === null ? {} : isJsonObject(value) ? value : undefined;
}

const objectOf = (value: JsonValue): JsonObject | undefined =>
  value === null ? {} : isJsonObject(value) ? value : undefined;

function timeOf(fields: Fields, record: JsonObject, keys: readonly string[], usual: 'ms' | 'ns'): bigint {
  const timestamp = fields.read(keys, (value) => timestampOf(value, usual));
  if (timestamp !== undefined) return timestamp;
  const key = keys.find((candidate) => candidate in record);
  if (key === undefined) throw new TypeError('It has no "time" or "timestamp".');
  throw new TypeError(`Its "${key}" is neither a count since the epoch nor RFC 3339 with a time zone.`);
}

/** The fields that eventrail adds when it writes another logger's format. */
function ownFields(fields: Fields): Record<string, unknown> {
  return {
    durationMs: fields.take(['durationMs', 'duration_ms'], Number.isFinite),
    source: fields.take(['source'], isText),
    actor: fields.take(['actor'], isRef),
    target: fields.take(['target'], isRef),
    group: fields.take(['group'], isRef),
    parentId: fields.take(['parentId', 'parent_id'], isText),
  };
}

const idOf = (fields: Fields): JsonValue =>
  fields.take(['id'], (id) => typeof id === 'string' && UUID.test(id)) ?? NO_ID;

/** `Rails.event`'s hash, and our own record with some fields dropped. */
function fromRails(record: JsonObject): object {
  const fields = new Fields(record);
  const payload = fields.take(['payload']) ?? {};
  return {
    id: idOf(fields),
    timestamp: timeOf(fields, record, ['timestamp'], 'ns'),
    level: fields.read(['level', 'severity'], levelOf) ?? 'info',
    name: fields.take(['name']),
    payload: isJsonObject(payload) ? payload : { value: payload },
    tags: fields.read(['tags'], tagsOf) ?? {},
    sourceLocation:
      fields.read(['source_location', 'sourceLocation'], (value) => (value === null ? null : locationOf(value))) ??
      undefined,
    message: fields.take(['message'], isText),
    ...ownFields(fields),
    context: fields.restAfter(fields.read(['context'], objectOf) ?? {}),
  };
}

/** pino's and bunyan's line, whose data stands beside the logger's own fields. winston's JSON fits too. */
function fromLogLine(record: JsonObject): object {
  const fields = new Fields(record);
  const timestamp = timeOf(fields, record, ['time', 'timestamp', '@timestamp'], 'ms');
  const name = fields.take(['event'], (value) => isText(value) && value !== '');
  const message = fields.take(['msg', 'message'], isText);
  const bunyan = fields.take(['v'], (version) => version === 0 && 'hostname' in record) !== undefined;

  const context = { ...fields.read(['context'], (value) => (isJsonObject(value) ? value : undefined)) };
  for (const [key, known] of [
    ['name', 'logger'],
    ['hostname', 'host'],
    ['pid', 'pid'],
  ] as const) {
    const value = fields.take(
      [key],
      (given) => (context[known] ?? given) === given && (key === 'pid' || isText(given)),
    );
    if (value !== undefined) context[known] = value;
  }
  const event: Record<string, unknown> = {
    id: name === undefined ? NO_ID : idOf(fields),
    timestamp,
    level: fields.read(['level', 'severity'], levelOf) ?? 'info',
    name: name ?? 'log',
    tags: fields.read(['tags'], tagsOf) ?? {},
    context,
    sourceLocation: fields.read(bunyan ? ['src'] : ['sourceLocation'], locationOf),
    message: message === '' ? undefined : message,
    ...ownFields(fields),
  };
  // pino-http and Fastify both time a request under this name.
  event.durationMs ??= fields.take(['responseTime'], Number.isFinite);
  const error = fields.take(['err'], (value) => isJsonObject(value) && !('error' in record)) as JsonObject | undefined;
  return { ...event, payload: fields.restAfter(error === undefined ? {} : { error: errorOf(error) }) };
}

/** pino calls an error's name its `type`. */
function errorOf(error: JsonObject): JsonObject {
  if ('name' in error || typeof error.type !== 'string') return error;
  const { type: name, ...rest } = error;
  return { name, ...rest };
}

/** The event in another logger's record, not yet filtered. Throws an error that says why there is none. */
export function eventFromForeign(record: JsonObject): ReportedEvent {
  const railsLike =
    typeof record.name === 'string' &&
    'timestamp' in record &&
    ('payload' in record || 'source_location' in record || !('level' in record || 'message' in record));
  if (!railsLike && !['level', 'severity', 'msg', 'message'].some((key) => key in record)) {
    throw new TypeError('It has neither a name and a timestamp, nor a level or a message.');
  }
  return eventFromRecord(railsLike ? fromRails(record) : fromLogLine(record));
}
