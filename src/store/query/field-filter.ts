import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../core/event/event.js';
import { valueAt } from '../../core/event/message.js';
import { isRegExp, statelessRegExp } from '../../core/event/name-pattern.js';
import { raw, sql } from '../database/sql.js';
import { QueryError } from '../errors.js';
import { storableJson, storableText } from '../storable.js';
import { checked } from './arguments.js';
import type { Filter } from './filter.js';

export type JsonColumn = 'payload' | 'tags' | 'context';

const MAX_CLUE_LENGTH = 200;

/** A value as an event would hold it. */
function asStored(value: unknown): JsonValue {
  const json = JSON.stringify(value, (_, inner: unknown) =>
    typeof inner === 'bigint' || (typeof inner === 'number' && !Number.isFinite(inner)) ? String(inner) : inner,
  );
  return JSON.parse(storableJson(JSON.parse(json))) as JsonValue;
}

/** The test for a value, and its JSON where every value that passes is written the same way. */
function expectationOf(expected: unknown, path: string): { test: (value: JsonValue) => unknown; json: string } {
  if (typeof expected === 'function') return { test: expected as (value: JsonValue) => unknown, json: '' };
  if (isRegExp(expected)) {
    const pattern = statelessRegExp(expected);
    return { test: (value) => typeof value !== 'object' && pattern.test(String(value)), json: '' };
  }
  if (expected === undefined || typeof expected === 'symbol') {
    throw new QueryError(`The value to look for at ${JSON.stringify(path.slice(0, 60))} is ${typeof expected}.`);
  }
  const wanted = checked(() => asStored(expected));
  const json = typeof wanted === 'object' && wanted !== null ? '' : JSON.stringify(wanted);
  return { test: (value) => isDeepStrictEqual(value, wanted), json };
}

/**
 * The databases' JSON functions differ in paths, types and depth. So SQL only looks for the text that a match must
 * hold, such as `id":7` for `order.id`, and the rows that have it are parsed and judged here.
 */
export function fieldFilter(column: JsonColumn, givenPath: string, expected: unknown): Filter {
  const path = storableText(givenPath);
  const { test, json } = expectationOf(expected, path);
  const lastKey = path.slice(path.lastIndexOf('.') + 1);
  const mayBeInArray = path.includes('.') && /^(\d+|length)$/.test(lastKey);
  const text = mayBeInArray ? (lastKey === 'length' ? '' : json) : `${JSON.stringify(lastKey).slice(1)}:${json}`;
  const clue = Array.from(text.slice(0, 2 * MAX_CLUE_LENGTH)).slice(0, MAX_CLUE_LENGTH);
  return ({ dialect }) => ({
    condition: clue.length === 0 ? raw('1 = 1') : dialect.contains(raw(column), sql`${clue.join('')}`),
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
