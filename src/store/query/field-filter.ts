import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../core/event/event.js';
import { valueAt } from '../../core/event/message.js';
import { isRegExp, statelessRegExp } from '../../core/event/name-pattern.js';
import { raw, sql } from '../database/sql.js';
import { QueryError } from '../errors.js';
import { storableJson, storableText } from '../storable.js';
import { withQueryErrors } from './arguments.js';
import type { Filter } from './filter.js';

export type JsonColumn = 'payload' | 'tags' | 'context';

const MAX_NEEDLE_LENGTH = 200;

/** Converts a value to the form that it would have in a stored event. */
function asStored(value: unknown): JsonValue {
  const json = JSON.stringify(value, (_, inner: unknown) =>
    typeof inner === 'bigint' || (typeof inner === 'number' && !Number.isFinite(inner)) ? String(inner) : inner,
  );
  return JSON.parse(storableJson(JSON.parse(json))) as JsonValue;
}

/**
 * Returns the test for a field's value, and the JSON text that every matching value has. `json` is empty if matching
 * values can be serialised in more than one way.
 */
function expectationOf(expected: unknown, path: string): { test: (value: JsonValue) => unknown; json: string } {
  if (typeof expected === 'function') return { test: expected as (value: JsonValue) => unknown, json: '' };
  if (isRegExp(expected)) {
    const pattern = statelessRegExp(expected);
    return { test: (value) => typeof value !== 'object' && pattern.test(String(value)), json: '' };
  }
  if (expected === undefined || typeof expected === 'symbol') {
    throw new QueryError(`The value to look for at ${JSON.stringify(path.slice(0, 60))} is ${typeof expected}.`);
  }
  const wanted = withQueryErrors(() => asStored(expected));
  const json = typeof wanted === 'object' && wanted !== null ? '' : JSON.stringify(wanted);
  return { test: (value) => isDeepStrictEqual(value, wanted), json };
}

/**
 * The databases' JSON functions differ in paths, types and depth. So the SQL only searches for a substring that every
 * match must contain (the needle), such as `id":7` for `order.id`. The rows that contain it are then parsed and tested
 * in JavaScript.
 */
export function fieldFilter(column: JsonColumn, givenPath: string, expected: unknown): Filter {
  const path = storableText(givenPath);
  const { test, json } = expectationOf(expected, path);
  const lastKey = path.slice(path.lastIndexOf('.') + 1);
  const mayBeInArray = path.includes('.') && /^(\d+|length)$/.test(lastKey);
  const text = mayBeInArray ? (lastKey === 'length' ? '' : json) : `${JSON.stringify(lastKey).slice(1)}:${json}`;
  const needle = Array.from(text.slice(0, 2 * MAX_NEEDLE_LENGTH)).slice(0, MAX_NEEDLE_LENGTH);
  return ({ dialect }) => ({
    condition: needle.length === 0 ? raw('1 = 1') : dialect.contains(raw(column), sql`${needle.join('')}`),
    check: {
      columns: [column],
      passes: (row) => {
        const value = valueAt(JSON.parse(row[column]) as JsonObject, path);
        return value !== undefined && Boolean(test(value));
      },
    },
  });
}

export function fieldFilters(column: JsonColumn, fields: unknown, place: string): Filter[] {
  if (Object.prototype.toString.call(fields) !== '[object Object]') {
    throw new QueryError(`${place} takes an object of paths and values.`);
  }
  return Object.entries(fields as object).map(([path, expected]) => fieldFilter(column, path, expected));
}
