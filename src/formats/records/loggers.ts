import { hostname } from 'node:os';
import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { rankOf, timestampToMs } from '../../core/internal-event.js';
import { setField } from '../../core/internal-secrets.js';
import { fullStack, splitError } from './error-fields.js';
import type { LogRecord } from './fields.js';

// Field names with a special meaning to pino, bunyan or their command-line tools.
const RESERVED = new Set(['v', 'src', 'caller', 'err', 'payload', '__proto__']);

/** What the reader needs to restore an event and the format has no field for. Few records have any of it. */
export interface RecordNotes {
  /** Where the error was, if not under `error`: `'err'`, or `''` if it was the whole payload. */
  errorKey?: string | undefined;
  /** The error's own `type`, since pino has the error's name there. */
  errorType?: JsonValue | undefined;
  /** The event has a message, although `msg` equals its name. */
  hasMessage?: true | undefined;
  /** The event is named `log`, and `name` is its logger's: `payload.name`, or `context.logger`. */
  nameFrom?: 'payload' | 'context' | undefined;
}

let ownHost: string | undefined;

const unlessEmpty = (fields: JsonObject): JsonObject | undefined =>
  Object.keys(fields).length > 0 ? fields : undefined;

function nameFromOf({ name, payload, context }: ReportedEvent, errorKey: string | undefined): RecordNotes['nameFrom'] {
  if (name !== 'log') return undefined;
  if (typeof payload.name === 'string' && errorKey !== '') return 'payload';
  return typeof context.logger === 'string' ? 'context' : undefined;
}

function notesOn(event: ReportedEvent, errorKey: string | undefined, errorType?: JsonValue): RecordNotes | undefined {
  const notes: RecordNotes = {
    errorKey: errorKey === 'error' ? undefined : errorKey,
    errorType,
    hasMessage: event.message === event.name || undefined,
    nameFrom: nameFromOf(event, errorKey),
  };
  return Object.values(notes).some((note) => note !== undefined) ? notes : undefined;
}

/** What pino and bunyan have in common. `own` holds the fields in which they differ. */
function loggerRecord(event: ReportedEvent, payload: JsonObject, own: LogRecord): LogRecord {
  const { context } = event;
  const nameFrom = (own.eventrail as RecordNotes | undefined)?.nameFrom;
  const record: LogRecord = {
    level: (rankOf(event.level) + 1) * 10,
    time: undefined,
    // An event read from a file belongs to the process that reported it.
    pid: Number.isInteger(context.pid) ? context.pid : process.pid,
    hostname: typeof context.host === 'string' ? context.host : (ownHost ??= hostname()),
    name: nameFrom === 'payload' ? payload.name : nameFrom === 'context' ? context.logger : event.name,
    msg: event.message ?? event.name,
    ...own,
    eventId: event.id,
    durationMs: event.durationMs,
    source: event.source,
    actor: event.actor,
    target: event.target,
    group: event.group,
    parentId: event.parentId,
    tags: unlessEmpty(event.tags),
    context: unlessEmpty(context),
  };
  // Both loggers put data at the top level. A key that clashes with the fields above stays under `payload`.
  const clashing: JsonObject = {};
  for (const [key, value] of Object.entries(payload)) {
    if (key === 'name' && nameFrom === 'payload') continue;
    setField<unknown>(RESERVED.has(key) || Object.hasOwn(record, key) ? clashing : record, key, value);
  }
  record.payload = unlessEmpty(clashing);
  return record;
}

/** A record of pino, with `err` as its standard serializer writes it. */
export function pinoRecord(event: ReportedEvent): LogRecord {
  const [error, payload, key] = splitError(event.payload);
  const { name, type, ...fields }: JsonObject = error ?? {};
  const site = event.sourceLocation;
  return loggerRecord(event, payload, {
    time: timestampToMs(event.timestamp),
    caller: site && `${site.filepath}:${site.lineno}`,
    err: error && { type: name, ...fields, stack: fullStack(error) },
    eventrail: notesOn(event, key, type),
  });
}

/** A record of bunyan's log format, version 0. */
export function bunyanRecord(event: ReportedEvent): LogRecord {
  const [error, payload, key] = splitError(event.payload);
  const site = event.sourceLocation;
  return loggerRecord(event, payload, {
    time: new Date(timestampToMs(event.timestamp)).toISOString(),
    v: 0,
    src: site && { file: site.filepath, line: site.lineno, func: site.label },
    err: error && { ...error, stack: fullStack(error) },
    eventrail: notesOn(event, key),
  });
}

/** The hash that `Rails.event` gives its subscribers, followed by the fields that Rails does not have. */
export function railsRecord(event: ReportedEvent): LogRecord {
  const { name, payload, tags, context, timestamp, sourceLocation, durationMs, parentId, ...rest } = event;
  return {
    name,
    payload,
    tags,
    context,
    timestamp,
    source_location: sourceLocation,
    ...rest,
    duration_ms: durationMs,
    parent_id: parentId,
  };
}
