// Gives the terms of a filter their meaning. docs/reference/filters.md describes the language.
import type { JsonValue, Level, Ref, ReportedEvent } from '../core/index.js';
import { isLevel, LEVELS, rankOf } from '../core/internal-event.js';
import { parseDuration } from '../core/internal-runtime.js';
import { refFromText, refToText, typedRef } from '../formats/text/ref-text.js';
import { storableText } from '../formats/text/storable-text.js';
import { freeText, MAX_SEARCH_LENGTH, satisfies, type Test, valueTest } from './compare.js';
import { type Field, FIELDS, findField } from './fields.js';
import { closestName } from './suggestion.js';
import { FilterError, type Operator, type RawTerm, type Span, splitTerms, type Value, writePath } from './syntax.js';
import { clampTime, parseTime } from './time.js';
import type { ClockToInstant } from '../formats/text/zone.js';

/** One condition. `matches` alone decides. The rest lets a database find the candidates quickly. */
export interface Term {
  readonly matches: (event: ReportedEvent) => boolean;
  readonly negated?: boolean;
  readonly field?: Field;
  /** Absent for a path alone. */
  readonly operator?: Operator | undefined;
  readonly values?: readonly Value[];
  /** The test of one value of the field, before any negation. */
  readonly test?: Test;
  /** For free text. */
  readonly text?: string;
  /** For a reference: each is one, or a type alone. Absent if a value has a wildcard. */
  readonly refs?: readonly (Ref | string)[];
  /** For a time: the matches are those from `since` to just before `before`. */
  readonly range?: TimeRange;
}

export interface TimeRange {
  readonly since?: bigint | undefined;
  readonly before?: bigint | undefined;
}

export const MAX_FILTER_LENGTH = 2000;
const MAX_TERMS = 50;
const MAX_VALUES = 1000;

const OTHER_LEVELS: Readonly<Record<string, Level>> = { warning: 'warn', err: 'error', critical: 'fatal' };
const TIME_WORDS = new Map<string, Operator>([
  ['since', '>='],
  ['before', '<'],
]);
/** The habits of other search boxes, which as free text would match nothing in silence. */
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^(AND|&&)$/, 'All terms must hold, so leave AND out.'],
  [/^(OR|\|\|)$/, 'There is no OR. List the values instead, as in level=warn,error.'],
  [/^NOT$|^!(\w+[=!<>~]|(payload|context|tags)\.)/, 'Put a minus before the term instead, as in -level=info.'],
  [/^\(+-?[\w.]+[=!<>~]/, 'There are no brackets: all terms must hold.'],
  [/^'/, 'A phrase takes double quotes.'],
];
const ARRAY_INDEX = /\[(\d*)\]/g;

type Fail = (reason: string, span: Span) => never;

const isGlob = ({ parts }: Value): boolean => parts.length > 1;
const isAnything = ({ parts }: Value): boolean => parts.length > 1 && parts.every((part) => part === '');

function levelTest(operator: Operator, value: Value, fail: Fail): Test {
  const name = value.text.toLowerCase();
  const level = Object.hasOwn(OTHER_LEVELS, name) ? OTHER_LEVELS[name] : name;
  if (!isLevel(level)) fail(`Give one of ${LEVELS.join(', ')}.`, value);
  return (found) => satisfies(rankOf(found) - rankOf(level), operator);
}

export const durationIn = ({ text }: Value): number | undefined =>
  /^\d+(\.\d+)?$/.test(text) ? Number(text) : parseDuration(text);

function durationTest(operator: Operator, value: Value, fail: Fail): Test {
  const ms = durationIn(value);
  if (ms === undefined) fail('Give a span such as 250ms, 2s or 1m30s.', value);
  return (found) => satisfies((found as number) - ms, operator);
}

/** A `#` may stand for the colon, as the pretty format prints it, or be a part of the type. */
function refsIn(value: Value, fail: Fail): (Ref | string)[] {
  const text = storableText(value.text);
  const refs = [typedRef(text), ...(/^[^:#]+#.*:/s.test(text) ? [refFromText(text)] : [])];
  return refs.map((ref) => ref ?? fail('Give a type and an id (Order:42), or a type alone.', value));
}

function refTest(value: Value, fail: Fail): Test {
  if (isGlob(value)) {
    const [first = '', ...others] = value.parts;
    const tests = [first, first.replace(/^([^:#]+)#/, '$1:')].map((start) =>
      valueTest('=', { ...value, parts: [start, ...others] }),
    );
    return (found) => tests.some((test) => test(found));
  }
  const refs = refsIn(value, fail);
  return (found) => {
    const text = storableText(found as string);
    return refs.some((ref) =>
      typeof ref === 'string' ? text.startsWith(refToText({ type: ref, id: '' })) : text === refToText(ref),
    );
  };
}

function timeTerm(raw: RawTerm, operator: Operator, zone: ClockToInstant, fail: Fail): Term {
  const [value] = raw.values as [Value];
  if (!/[<>]/.test(operator)) fail('Compare a time with > >= < or <=, as in time>=yesterday.', raw);
  const time = parseTime(value.text, zone);
  if (time === undefined) {
    fail('Give an age (15m, 1h30m, 7d), today, yesterday, a date (2026-03-01) or a time (2026-03-01T14:30).', value);
  }
  const edge = clampTime(time + (operator === '>' || operator === '<=' ? 1n : 0n));
  const isSince = operator.includes('>') !== raw.negated;
  return {
    range: isSince ? { since: edge } : { before: edge },
    matches: ({ timestamp }) => timestamp >= edge === isSince,
  };
}

function textTerm({ negated, values }: RawTerm, fail: Fail): Term {
  const [value] = values as [Value];
  const { text, isQuoted } = value;
  const [, name = '', rest = ''] = /^(\w+):(.+)/s.exec(text) ?? [];
  // 0.2 has no such field, and searches for `fingerprint:abc`.
  const isField = (FIELDS.has(name) && name !== 'fingerprint') || TIME_WORDS.has(name);
  const advice = isField
    ? `Write ${name}${/^[<>]/.test(rest) ? '' : '='}${rest}.`
    : ADVICE.find(([habit]) => habit.test(text))?.[1];
  if (advice !== undefined && !isQuoted) fail(`${advice} To search for this text, put it in double quotes.`, value);
  if (text.length > MAX_SEARCH_LENGTH) fail(`A search is at most ${MAX_SEARCH_LENGTH} characters.`, value);
  const isFound = freeText(text);
  return { negated, text, matches: (event) => isFound(event) !== negated };
}

function unknownField({ keys, fieldSpan }: RawTerm, fail: Fail): never {
  const [first = '', ...rest] = keys;
  const known = rest.length === 0 ? [...FIELDS.keys(), ...TIME_WORDS.keys()] : ['payload', 'context', 'tags'];
  const close = closestName(first.toLowerCase(), known);
  const path = writePath(keys);
  const guesses = [...(close ? [writePath([close, ...rest])] : []), `payload.${path}`, `context.${path}`];
  fail(`There is no field ${path}. Did you mean ${guesses.join(', ')} or tags.${path}?`, fieldSpan);
}

function checkValues(raw: RawTerm, operator: Operator, fail: Fail): void {
  const { values } = raw;
  if (values.length > MAX_VALUES) fail(`A list has at most ${MAX_VALUES} values.`, raw);
  if (/[<>]/.test(operator) && values[1] !== undefined) fail(`Give ${operator} one value, not a list.`, values[1]);
  for (const value of values.filter(({ isQuoted }) => !isQuoted)) {
    if (/^[=<>~]/.test(value.text)) fail('The operators are = != > >= < <= and ~.', value);
    if (value.text.startsWith(`'`)) fail('Put the value in double quotes.', value);
    if (operator === '~' && isGlob(value))
      fail('~ takes no wildcard. Use = with *, or put it in double quotes.', value);
  }
}

function termOf(raw: RawTerm, zone: ClockToInstant, fail: Fail): Term {
  const { keys, operator, values, negated } = raw;
  if (keys.length === 0) return textTerm(raw, fail);
  const asTime = keys.length === 1 && operator === '=' ? TIME_WORDS.get(keys[0] as string) : undefined;
  const field = findField(asTime ? ['time'] : keys) ?? unknownField(raw, fail);
  // The habit of other search boxes. As a path alone, it would match nothing in silence.
  if (operator === undefined && /\.\w+:[^"]*$/.test(raw.text)) {
    fail(`Write ${raw.text.replace(':', '=')}. If the colon is a part of the key, put that in double quotes.`, raw);
  }
  const typed = raw.text.slice(raw.fieldSpan.start - raw.start, raw.fieldSpan.end - raw.start);
  const dotted = typed.replace(ARRAY_INDEX, (_, index: string) => `.${index || '0'}`);
  if (dotted !== typed && !/["“”]/.test(typed)) {
    fail(`Write ${dotted}. If the brackets are a part of the key, put that in double quotes.`, raw.fieldSpan);
  }
  if (operator !== undefined) checkValues(raw, asTime ?? operator, fail);
  if (field.kind === 'time') return timeTerm(raw, asTime ?? (operator as Operator), zone, fail);
  const isEquality = operator === '=' || operator === '!=';
  if ((field.kind === 'ref' && !isEquality) || (operator === '~' && ['level', 'duration'].includes(field.kind))) {
    fail(`${field.name} cannot be used with ${String(operator)}.`, raw);
  }
  const tests = values.map((value): Test => {
    if (isEquality && isAnything(value)) return () => true;
    if (field.kind === 'ref') return refTest(value, fail);
    const compared = operator === '!=' ? '=' : (operator as Operator);
    if (field.kind === 'level') return levelTest(compared, value, fail);
    return field.kind === 'duration' ? durationTest(compared, value, fail) : valueTest(compared, value);
  });
  const fits: Test = (value) =>
    operator === undefined ? value !== false && value !== null : tests.some((each) => each(value));
  const holds = (found: JsonValue[]): boolean =>
    operator === '!=' ? found.length > 0 && !found.some(fits) : found.some(fits);
  return {
    negated,
    field,
    operator,
    values,
    test: (value) => holds([value]),
    ...(field.kind === 'ref' && !values.some(isGlob) && { refs: values.flatMap((value) => refsIn(value, fail)) }),
    matches: (event) => holds(field.read(event)) !== negated,
  };
}

/** Like `parseFilter`, with no limit on the length. For text that `shorthand` has written. */
export function parseTerms(text: string, zone: ClockToInstant): Term[] {
  const fail: Fail = (reason, span) => {
    throw new FilterError(reason, text, span);
  };
  const terms: Term[] = [];
  for (const raw of splitTerms(text)) {
    if (terms.length === MAX_TERMS) fail(`A filter has at most ${MAX_TERMS} terms.`, raw);
    terms.push(termOf(raw, zone, fail));
  }
  return terms;
}

/** Throws a `FilterError` at the first mistake. A time without an offset is read in `zone`. */
export function parseFilter(text: string, zone: ClockToInstant): Term[] {
  if (text.length <= MAX_FILTER_LENGTH) return parseTerms(text, zone);
  const span = { start: MAX_FILTER_LENGTH, end: text.length };
  throw new FilterError(`A filter is at most ${MAX_FILTER_LENGTH} characters.`, text, span);
}

export const matchesAll = (terms: readonly Term[], event: ReportedEvent): boolean =>
  terms.every(({ matches }) => matches(event));

/** The span of time that all the terms leave. */
export function rangeOf(terms: readonly Term[]): TimeRange {
  let { since, before }: TimeRange = {};
  for (const { range = {} } of terms) {
    if (range.since !== undefined && (since === undefined || range.since > since)) since = range.since;
    if (range.before !== undefined && (before === undefined || range.before < before)) before = range.before;
  }
  return { since, before };
}
