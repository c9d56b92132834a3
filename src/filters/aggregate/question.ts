// Checks and parses what an aggregate is asked for. docs/reference/aggregates.md describes it.
import { cutText, parseDuration } from '../../core/internal-runtime.js';
import type { ClockToInstant } from '../../formats/text/zone.js';
import { type Field, fieldNamed } from '../fields.js';
import { parseFilter, parseTerms, type Term } from '../terms.js';
import { DAY_MS } from '../time.js';

export type Measure = { readonly name: string } & (
  | { readonly kind: 'count'; readonly terms: readonly Term[] }
  | { readonly kind: 'distinct' | 'sum' | 'avg' | 'min' | 'max'; readonly field: Field }
  | { readonly kind: 'percentile'; readonly field: Field; readonly percent: number }
);

export interface Question {
  readonly measures: readonly Measure[];
  /** Each field with the name that it was given by. */
  readonly by: readonly { readonly name: string; readonly field: Field }[];
  readonly bucketMs: number | undefined;
  readonly utcOffsetMs: number;
  readonly order: readonly { readonly name: string; readonly sign: 1 | -1 }[];
  readonly limit: number;
  readonly maxGroups: number;
}

export const MAX_GROUPS = 100_000;
export const MAX_BUCKET_MS = 1e12;
export const QUESTION_OPTIONS = ['select', 'by', 'bucketMs', 'utcOffsetMs', 'order', 'limit'] as const;

export type QuestionOptions = { readonly [Name in (typeof QUESTION_OPTIONS)[number]]?: unknown };

const MAX_MEASURES = 20;
const MAX_FIELDS = 5;
const CALL = /^(count|distinct|sum|avg|min|max|p(100|\d\d?(?:\.\d{1,6})?))\((.+)\)$/s;

const shown = (text: string): string => JSON.stringify(cutText(text, 60));

function listOf(given: unknown, option: string, max: number): string[] {
  const list: unknown[] = [given ?? []].flat();
  if (list.length <= max && list.every((item) => typeof item === 'string')) return [...new Set(list)];
  throw new TypeError(`"${option}" takes a list of at most ${max} strings.`);
}

function wholeNumber(given: unknown, option: string, min: number, max: number): number | undefined {
  if (given === undefined || (Number.isInteger(given) && Number(given) >= min && Number(given) <= max))
    return given as number | undefined;
  throw new TypeError(`"${option}" must be a whole number from ${min} to ${max}.`);
}

function fieldOf(name: string): Field {
  const field = fieldNamed(name.trim());
  if (field !== undefined) return field;
  throw new TypeError(`There is no field ${shown(name)}. Give one such as name, actor, duration or payload.total.`);
}

function measureOf(name: string, zone: ClockToInstant): Measure {
  if (name === 'count') return { name, kind: 'count', terms: [] };
  const [, kind, percent, inside = ''] = CALL.exec(name) ?? [];
  if (kind === undefined) {
    const forms = 'count, count(filter), or distinct, sum, avg, min, max or p95 with a field, as in sum(payload.total)';
    throw new TypeError(`${shown(name)} is not a measure. Give ${forms}.`);
  }
  if (kind === 'count') {
    // In a filter, `actor` alone would search for that word.
    const isBareField = /^\w+$/.test(inside) && fieldNamed(inside) !== undefined;
    return { name, kind, terms: isBareField ? parseTerms(`${inside}=*`, zone) : parseFilter(inside, zone) };
  }
  const field = fieldOf(inside);
  if (field.kind === 'time' && kind !== 'min' && kind !== 'max') throw new TypeError('time has only a min and a max.');
  if (kind !== 'distinct' && !['json', 'duration', 'time'].includes(field.kind)) {
    throw new TypeError(`${shown(name)} needs numbers: duration, or a path such as payload.total.`);
  }
  return percent === undefined
    ? { name, kind: kind as 'distinct' | 'sum' | 'avg' | 'min' | 'max', field }
    : { name, kind: 'percentile', field, percent: Number(percent) };
}

/** Throws a `TypeError` that names the mistake. */
export function parseQuestion(options: QuestionOptions, zone: ClockToInstant): Question {
  const measures = listOf(options.select ?? 'count', 'select', MAX_MEASURES).map((name) => measureOf(name, zone));
  const [first] = measures;
  if (first === undefined) throw new TypeError('"select" needs a measure, such as count.');
  const by = listOf(options.by, 'by', MAX_FIELDS).map((name) => ({ name, field: fieldOf(name) }));
  if (by.some(({ field }) => field.kind === 'time'))
    throw new TypeError('To group by time, give the size of a bucket.');
  const bucketMs = wholeNumber(options.bucketMs, 'bucketMs', 1, MAX_BUCKET_MS);
  const start = bucketMs === undefined ? [] : ['start'];
  const keys = by.map(({ name }) => name);
  const columns = [...start, ...keys, ...measures.map(({ name }) => name)];
  const order = [...listOf(options.order, 'order', MAX_MEASURES), ...start, `${first.name} desc`, ...keys].map(
    (text) => {
      const name = text.replace(/ (asc|desc)$/i, '');
      if (columns.includes(name)) return { name, sign: / desc$/i.test(text) ? (-1 as const) : (1 as const) };
      throw new TypeError(
        `Cannot order by ${shown(text)}. Give one of ${columns.join(', ')}, and "desc" after it for the largest first.`,
      );
    },
  );
  const utcOffsetMs = wholeNumber(options.utcOffsetMs, 'utcOffsetMs', -DAY_MS, DAY_MS) ?? 0;
  const limit = wholeNumber(options.limit, 'limit', 1, MAX_GROUPS) ?? Infinity;
  return { measures, by, bucketMs, utcOffsetMs, order, limit, maxGroups: MAX_GROUPS };
}

/** The fields that decide a group or a count, where `undefined` stands for any, and the fields that are measured. */
export function fieldsOf({ by, measures }: Question): { keys: (Field | undefined)[]; measured: Field[] } {
  const keys = measures.flatMap((each) =>
    each.kind === 'count' ? each.terms.map(({ field }) => field) : each.kind === 'distinct' ? each.field : [],
  );
  const measured = measures.flatMap((each) =>
    each.kind === 'count' || each.kind === 'distinct' || each.field.kind === 'time' ? [] : each.field,
  );
  return {
    keys: [...by.map(({ field }) => field), ...keys],
    measured: [...new Map(measured.map((field) => [field.name, field])).values()],
  };
}

/** Splits a flag's or a parameter's text at each comma that is outside brackets and quotes. */
function splitList(text: string): string[] {
  const items = text.match(/(?:"(?:\\.|[^"\\])*"?|\((?:"(?:\\.|[^"\\])*"?|[^")])*\)?|[^,"(])+/gs) ?? [];
  return items.map((item) => item.trim());
}

interface TypedQuestion extends Readonly<Partial<Record<'select' | 'by' | 'order', readonly string[] | undefined>>> {
  readonly bucket?: string | undefined;
  readonly limit?: number | undefined;
}

/** Like `parseQuestion`, for flags or a URL's parameters. Buckets start by the clock that `zone` has now. */
export function parseTypedQuestion(
  { select, by, order, bucket, limit }: TypedQuestion,
  zone: ClockToInstant,
): Question {
  const bucketMs = bucket === undefined ? undefined : parseDuration(bucket);
  if (bucket !== undefined && !bucketMs)
    throw new TypeError(`A bucket is a span such as 5m, 1h or 1d, not ${shown(bucket)}.`);
  const now = Date.now();
  const lists = { select: select?.flatMap(splitList), by: by?.flatMap(splitList), order: order?.flatMap(splitList) };
  return parseQuestion({ ...lists, bucketMs, limit, utcOffsetMs: now - zone(now) }, zone);
}
