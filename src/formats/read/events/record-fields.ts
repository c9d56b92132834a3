import type { JsonObject, JsonValue, Level } from '../../../core/index.js';
import { isJsonObject, setField } from '../../../core/internal-secrets.js';
import { findLevel } from './foreign-levels.js';
import { findTime, likelyTimeOf } from './foreign-times.js';
import { isText, numberOf } from './foreign-values.js';
import type { Reading } from './reading.js';

/** The placeholder id of an event whose record has none. */
export const NO_ID = '?';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const isUuid = (value: JsonValue | undefined): boolean => isText(value) && UUID.test(value);

const isRef = (value: JsonValue): boolean => isJsonObject(value) && isText(value.type) && isText(value.id);

/** pino calls an error's name its `type`. */
export function errorOf(error: JsonObject): JsonObject {
  if ('name' in error || !isText(error.type)) return error;
  const { type: name, ...rest } = error;
  return { name, ...rest };
}

/** Rails' `source_location`, bunyan's `src`, or pino's `caller`. */
function locationOf(value: JsonValue): JsonObject | undefined {
  if (isText(value)) {
    const [, filepath, line] = /^(.{1,4096}?):(\d{1,9})(?::\d+)?$/.exec(value) ?? [];
    return filepath === undefined ? undefined : { filepath, lineno: Number(line) };
  }
  if (!isJsonObject(value)) return undefined;
  const filepath = value.filepath ?? value.file;
  const lineno = numberOf(value.lineno ?? value.line);
  const label = value.label ?? value.func;
  if (!isText(filepath) || typeof lineno !== 'number' || !Number.isInteger(lineno)) return undefined;
  return isText(label) ? { filepath, lineno, label } : { filepath, lineno };
}

/** Another logger's record, from which a mapping takes the fields that it knows. The others are kept as data. */
export class RecordFields {
  readonly #record: JsonObject;
  readonly #reading: Reading;
  readonly #taken = new Set<string>();

  constructor(record: JsonObject, reading: Reading) {
    this.#record = record;
    this.#reading = reading;
  }

  take(keys: readonly string[], fits: (value: JsonValue) => boolean = () => true): JsonValue | undefined {
    return this.#read(keys, (value) => (fits(value) ? value : undefined));
  }

  object(key: string): JsonObject {
    return (this.take([key], isJsonObject) ?? {}) as JsonObject;
  }

  id(key: string): JsonValue {
    return this.take([key], isUuid) ?? NO_ID;
  }

  number(...keys: string[]): number | undefined {
    return this.#read(keys, numberOf);
  }

  level(): Level {
    const { level, key } = findLevel(this.#record, this.#reading.warn);
    if (key !== undefined) this.#taken.add(key);
    return level ?? this.#reading.wrapping.level ?? 'info';
  }

  timestamp(keys: readonly string[]): bigint {
    const [timestamp, key] = findTime(this.#record, keys, this.#reading);
    if (key !== undefined) this.#taken.add(key);
    return timestamp;
  }

  /** A count that gives an unlikely date, as under a fake clock. In our own formats it is a time of a known unit. */
  unlikelyTime(key: string, unitNs: bigint): bigint | undefined {
    return this.#read([key], (value) => {
      const digits =
        likelyTimeOf(value) === undefined && (isText(value) || typeof value === 'number') ? String(value) : '';
      return /^\d{1,19}$/.test(digits) ? BigInt(digits) * unitNs : undefined;
    });
  }

  /** An object, or a list of words. */
  tags(): JsonObject {
    const words = this.take(['tags'], (tags) => Array.isArray(tags) && tags.every(isText)) as string[] | undefined;
    return words === undefined ? this.object('tags') : Object.fromEntries(words.map((word) => [word, true]));
  }

  location(...keys: string[]): JsonObject | undefined {
    return this.#read(keys, locationOf);
  }

  /** The fields that eventrail adds when it writes another logger's format. */
  ownFields(...parentKeys: string[]): Record<string, unknown> {
    return {
      source: this.take(['source'], isText),
      actor: this.take(['actor'], isRef),
      target: this.take(['target'], isRef),
      group: this.take(['group'], isRef),
      parentId: this.take(parentKeys, isText),
    };
  }

  /** Returns `fields` plus every field that was not taken. A clashing key gets an underscore in front. */
  restAfter(fields: JsonObject): JsonObject {
    const merged = { ...fields };
    for (const key of Object.keys(this.#record)) {
      if (this.#taken.has(key)) continue;
      setField(merged, Object.hasOwn(fields, key) ? `_${key}` : key, this.#record[key] as JsonValue);
    }
    return merged;
  }

  /** Takes the first of `keys` for which `read` returns a value. */
  #read<T>(keys: readonly string[], read: (value: JsonValue) => T | undefined): T | undefined {
    for (const key of keys) {
      const value = this.#record[key];
      const result = value === undefined ? undefined : read(value);
      if (result === undefined) continue;
      this.#taken.add(key);
      return result;
    }
    return undefined;
  }
}
