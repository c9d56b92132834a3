import type { JsonObject } from '../../../core/index.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { fullStack, isErrorFields } from '../../records/error-fields.js';
import type { RecordNotes } from '../../records/loggers.js';
import { isText } from './foreign-values.js';
import type { Reading } from './reading.js';
import { errorOf, isUuid, RecordFields } from './record-fields.js';

const NOTE_KEYS: readonly string[] = [
  'errorKey',
  'errorType',
  'hasMessage',
  'nameFrom',
] satisfies (keyof RecordNotes)[];

/** Whether eventrail's `pino` or `bunyan` format wrote this record. */
export const isOwnLogLine = (record: JsonObject): boolean =>
  'pid' in record && 'msg' in record && isText(record.name) && isUuid(record.eventId);

/** Undoes what the format did to an error, and returns the payload fields that held it. */
function errorFields(written: JsonObject, notes: RecordNotes): JsonObject {
  const error = { ...errorOf(written) };
  if (notes.errorType !== undefined) error.type = notes.errorType;
  if (isErrorFields(error) && isText(error.stack)) {
    const causes = fullStack({ ...error, stack: '' });
    if (error.stack.endsWith(causes)) error.stack = error.stack.slice(0, error.stack.length - causes.length);
  }
  return notes.errorKey === '' ? error : { [notes.errorKey === 'err' ? 'err' : 'error']: error };
}

/** Our `pino` or `bunyan` record. Only the names that its writer reserves have a meaning: all others are the payload. */
export function fromOwnLogLine(record: JsonObject, reading: Reading): object {
  const fields = new RecordFields(record, reading);
  const notes = (fields.take(['eventrail'], (value) => isJsonObject(value) && NOTE_KEYS.some((key) => key in value)) ??
    {}) as RecordNotes;
  const written = notes.nameFrom === 'payload' ? undefined : fields.take(['name']);
  const name = notes.nameFrom === undefined ? written : 'log';
  const message = fields.take(['msg'], isText);
  const error = fields.take(['err'], isJsonObject) as JsonObject | undefined;
  const bunyan = fields.take(['v'], (version) => version === 0) !== undefined;
  for (const key of ['pid', 'hostname']) fields.take([key]);
  return {
    id: fields.id('eventId'),
    timestamp: fields.unlikelyTime('time', 1_000_000n) ?? fields.timestamp(['time', 'timestamp', '@timestamp']),
    level: fields.level(),
    name,
    tags: fields.tags(),
    context: fields.object('context'),
    sourceLocation: fields.location(bunyan ? 'src' : 'caller'),
    message: message === name && notes.hasMessage !== true ? undefined : message,
    durationMs: fields.number('durationMs'),
    ...fields.ownFields('parentId'),
    payload: fields.restAfter({ ...(error && errorFields(error, notes)), ...fields.object('payload') }),
  };
}
