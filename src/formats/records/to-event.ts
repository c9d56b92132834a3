import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { type DraftEvent, isLevel, parseTimestamp, withToJson } from '../../core/internal-event.js';
import { isJsonObject } from '../../core/internal-secrets.js';

const isText = (value: unknown): boolean => typeof value === 'string';
const isObject = (value: unknown): value is JsonObject => isJsonObject(value as JsonValue);
const isRef = (value: unknown): boolean => isObject(value) && isText(value.type) && isText(value.id);
const isLocation = (value: unknown): boolean =>
  isObject(value) && isText(value.filepath) && Number.isInteger(value.lineno) && isText(value.label ?? '');

type Rule = readonly [field: keyof DraftEvent, fits: (value: unknown) => boolean, required?: true];

const FIELDS: readonly Rule[] = [
  ['id', (value) => isText(value) && value !== '', true],
  ['timestamp', (value) => typeof value === 'bigint' && BigInt.asIntN(64, value) === value, true],
  ['level', isLevel, true],
  ['name', isText, true],
  ['payload', isObject, true],
  ['tags', isObject, true],
  ['context', isObject, true],
  ['sourceLocation', isLocation],
  ['message', isText],
  ['durationMs', Number.isFinite],
  ['source', isText],
  ['actor', isRef],
  ['target', isRef],
  ['group', isRef],
  ['parentId', isText],
];

/** Validates a decoded record of eventrail's JSON or MessagePack log. The error names the invalid field. */
export function eventFromRecord(record: unknown): ReportedEvent {
  if (!isObject(record)) throw new TypeError('It is not an object.');
  const event: Record<string, unknown> = {};
  for (const [field, fits, required] of FIELDS) {
    const given = record[field];
    if (given === undefined && !required) continue;
    const value = field === 'timestamp' && typeof given === 'string' ? parseTimestamp(given) : given;
    if (!fits(value)) throw new TypeError(`Its "${field}" is ${given === undefined ? 'missing' : 'not valid'}.`);
    event[field] = value;
  }
  return withToJson(event as unknown as ReportedEvent);
}
