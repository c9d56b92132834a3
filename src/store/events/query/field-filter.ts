import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../../core/index.js';
import { isRegExp, statelessRegExp, valueAt } from '../../../core/internal-event.js';
import { pathField, type Section } from '../../../filters/fields.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { QueryError } from '../../api/errors.js';
import { anyOf, raw, sql } from '../../dialects/sql.js';
import { storableJson } from '../storable.js';
import { withQueryErrors } from './arguments.js';
import type { EventSession, Filter, ResolvedFilter, RowCheck } from './filter.js';
import { MAX_INDEX_RANGES } from './key-filters.js';

const MAX_NEEDLE_LENGTH = 200;
const MAX_NEEDLES = 4;
// What JSON may also hold without quotes.
const UNQUOTED = /^(-?\d[\d.e+-]*|true|false|null)$/;

/** Converts a value to the form that it would have in a stored event. */
function asStored(value: unknown): JsonValue {
  const json = JSON.stringify(value, (_, inner: unknown) =>
    typeof inner === 'bigint' || (typeof inner === 'number' && !Number.isFinite(inner)) ? String(inner) : inner,
  );
  return JSON.parse(storableJson(JSON.parse(json))) as JsonValue;
}

/** Returns the test for a field's value, and the text of the one string, number, boolean or null that passes it, if any. */
function expectationOf(expected: unknown, path: string): { test: (value: JsonValue) => unknown; text?: string } {
  if (typeof expected === 'function') return { test: expected as (value: JsonValue) => unknown };
  if (isRegExp(expected)) {
    const pattern = statelessRegExp(expected);
    return { test: (value) => typeof value !== 'object' && pattern.test(String(value)) };
  }
  if (expected === undefined || typeof expected === 'symbol') {
    throw new QueryError(`The value to look for at ${JSON.stringify(path.slice(0, 60))} is ${typeof expected}.`);
  }
  const wanted = withQueryErrors(() => asStored(expected));
  const test = (value: JsonValue): boolean => isDeepStrictEqual(value, wanted);
  return typeof wanted === 'object' && wanted !== null ? { test } : { test, text: String(wanted) };
}

/**
 * The databases' JSON functions differ in paths, types and depth. So the SQL only searches for a substring that every
 * match must contain (the needle), such as `id":7` for `order.id`. The rows that contain it are then parsed and tested
 * in JavaScript. `texts` are those of the values that can match, if they are known.
 */
export async function jsonCandidates(
  session: EventSession,
  section: Section,
  givenKeys: readonly string[],
  texts: readonly string[] | undefined,
): Promise<ResolvedFilter> {
  const keys = givenKeys.map(storableText);
  const lastKey = keys.at(-1) as string;
  const mayBeInArray = keys.length > 1 && /^(\d+|length)$/.test(lastKey);
  const start = mayBeInArray ? '' : `${JSON.stringify(lastKey).slice(1)}:`;
  const hasValue = texts !== undefined && texts.length <= MAX_NEEDLES && !(mayBeInArray && lastKey === 'length');
  const forms = hasValue
    ? texts.flatMap((text) => [JSON.stringify(text), ...(UNQUOTED.test(text) ? [text] : [])])
    : [''];
  const needles = forms.map((form) =>
    Array.from((start + form).slice(0, 2 * MAX_NEEDLE_LENGTH))
      .slice(0, MAX_NEEDLE_LENGTH)
      .join(''),
  );
  const condition = needles.includes('')
    ? raw('1 = 1')
    : anyOf(needles.map((needle) => session.dialect.contains(raw(section), sql`${needle}`)));
  const mayBeIndexed =
    texts !== undefined && texts.length <= MAX_INDEX_RANGES && !keys.some((key) => key.includes('.'));
  return {
    condition,
    index: mayBeIndexed ? await session.findIndexed([section, ...keys].join('.'), texts) : undefined,
  };
}

export function fieldFilter(column: Section, givenPath: string, expected: unknown): Filter {
  const path = storableText(givenPath);
  const { test, text } = expectationOf(expected, path);
  const holdsIn = (section: JsonObject): boolean => {
    const value = valueAt(section, path);
    return value !== undefined && Boolean(test(value));
  };
  const check: RowCheck = {
    columns: [column],
    passes: (row) => holdsIn(JSON.parse(row[column]) as JsonObject),
    ofField: { field: pathField(column, path.split('.')), matches: (event) => holdsIn(event[column]) },
  };
  return async (session) => ({
    ...(await jsonCandidates(session, column, path.split('.'), text === undefined ? undefined : [text])),
    check,
  });
}

export function fieldFilters(column: Section, fields: unknown, place: string): Filter[] {
  if (Object.prototype.toString.call(fields) !== '[object Object]') {
    throw new QueryError(`${place} takes an object of paths and values.`);
  }
  return Object.entries(fields as object).map(([path, expected]) => fieldFilter(column, path, expected));
}
