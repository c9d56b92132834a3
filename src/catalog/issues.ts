// The message of a validation issue, built-in or custom, may quote the rejected value, which may be a secret. So this
// file never reads messages. It describes what was expected using only the issue's fields that come from the schema.
import type { PayloadIssue } from '../core/internal-event.js';
import { cutText } from '../core/internal-runtime.js';
import { DEFAULT_FILTER } from '../core/internal-secrets.js';
import type { SchemaIssue } from './standard-schema.js';

type Fields = Readonly<Record<string, unknown>>;

const MAX_ISSUES = 20;
const MAX_TEXT_LENGTH = 200;
const GENERIC_EXPECTATION = 'a value that its schema accepts';
const CUSTOM_CHECK = 'a value that passes its custom check';
const NO_SUCH_KEY = 'no such key';
const UNITS: Fields = { string: 'characters', array: 'items', set: 'items', map: 'entries', file: 'bytes' };

const literal = (value: unknown): string => (typeof value === 'string' ? JSON.stringify(value) : String(value));
const truncate = (text: string): string =>
  text.length > MAX_TEXT_LENGTH ? `${cutText(text, MAX_TEXT_LENGTH)}…` : text;

function oneOf(values: unknown): string | undefined {
  if (!Array.isArray(values) || values.length === 0) return undefined;
  return values.length === 1 ? literal(values[0]) : `one of ${values.map(literal).join(', ')}`;
}

function describeLimit(issue: Fields, limit: unknown, inclusive: string, exclusive: string): string {
  const relation = issue.exact === true ? 'exactly' : issue.inclusive === false ? exclusive : inclusive;
  const unit = UNITS[String(issue.origin ?? issue.type)];
  const shown = issue.origin === 'date' ? new Date(Number(limit)).toISOString() : String(limit);
  return typeof unit === 'string' ? `${relation} ${shown} ${unit}` : `${relation} ${shown}`;
}

function zodFormat({ format, pattern, prefix, suffix, includes }: Fields): string {
  if (format === 'regex') return `text that matches ${String(pattern)}`;
  if (format === 'starts_with') return `text that starts with ${literal(prefix)}`;
  if (format === 'ends_with') return `text that ends with ${literal(suffix)}`;
  if (format === 'includes') return `text that includes ${literal(includes)}`;
  return `the format ${String(format)}`;
}

/** Lists the branches of a union of simple types or values. A union of objects gets a generic description. */
function zodUnion({ options, errors }: Fields): string {
  const branches = (Array.isArray(errors) ? (errors as Fields[][]) : []).map(([first]) =>
    Array.isArray(first?.path) && first.path.length === 0 ? expectedByZod(first) : undefined,
  );
  const plain = branches.length > 0 && branches.every((branch) => branch !== undefined);
  return oneOf(options) ?? (plain ? [...new Set(branches)].join(' or ') : 'one of the forms of its union');
}

function expectedByZod(issue: Fields): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.expected === 'nonoptional' ? 'a value' : String(issue.expected);
    case 'too_small':
      return describeLimit(issue, issue.minimum, 'at least', 'more than');
    case 'too_big':
      return describeLimit(issue, issue.maximum, 'at most', 'less than');
    case 'invalid_format':
      return zodFormat(issue);
    case 'not_multiple_of':
      return `a multiple of ${String(issue.divisor)}`;
    case 'invalid_value':
      return oneOf(issue.values);
    case 'invalid_union':
      return zodUnion(issue);
    case 'unrecognized_keys':
      return NO_SUCH_KEY;
    case 'invalid_key':
      return 'keys that its schema accepts';
    case 'custom':
      return CUSTOM_CHECK;
    default:
      return undefined;
  }
}

function expectedByValibot({ kind, type, expected, path }: Fields): string | undefined {
  if (/check|custom|raw_/.test(String(type))) return CUSTOM_CHECK;
  const rule = String(type).replaceAll('_', ' ');
  if (kind !== 'schema') return typeof expected === 'string' ? `${rule} ${expected}` : rule;
  const aboutKey = (path as Fields[] | undefined)?.at(-1)?.origin === 'key' && rule.endsWith('object');
  if (aboutKey) return expected === 'never' ? NO_SUCH_KEY : 'a value';
  return typeof expected === 'string' ? expected : undefined;
}

/**
 * The paths that an issue refers to, as lists of keys. An invalid record or map key is user data, so it is left out.
 */
function keyPathsOf(issue: SchemaIssue & Fields): unknown[][] {
  const segments = issue.path ?? [];
  const keys = Array.from(segments, (segment) => (typeof segment === 'object' ? segment?.key : segment));
  if (issue.code === 'unrecognized_keys' && Array.isArray(issue.keys)) {
    return issue.keys.slice(0, MAX_ISSUES).map((key: unknown) => [...keys, key]);
  }
  const last = segments.at(-1) as Fields | undefined;
  const badKeyInZod = issue.code === 'invalid_key' && issue.origin === 'record';
  const badKeyInValibot = last?.origin === 'key' && !String(issue.type).endsWith('object');
  return [badKeyInZod || badKeyInValibot ? keys.slice(0, -1) : keys];
}

/** Joins keys with dots. Keys nested under a secret key are part of the secret, so they become `*`. */
function pathOf(keys: unknown[]): string {
  const parts = keys.map((key) => (typeof key === 'string' || typeof key === 'number' ? truncate(String(key)) : '*'));
  const secret = parts.slice(0, -1).findIndex((part) => DEFAULT_FILTER.hidesKey(part));
  return truncate((secret < 0 ? parts : [...parts.slice(0, secret + 1), '*']).join('.'));
}

/** The first issues of a failed validation, each as a path and what was expected there. Never empty. */
export function describeIssues(vendor: string, issues: readonly SchemaIssue[]): PayloadIssue[] {
  if (issues.length === 0) return [{ path: '', expected: GENERIC_EXPECTATION }];
  const expectedBy = vendor === 'zod' ? expectedByZod : vendor === 'valibot' ? expectedByValibot : undefined;
  // The list may be of a subclass of Array, whose `slice` and `flatMap` would call its constructor.
  return Array.from(issues as readonly (SchemaIssue & Fields)[])
    .slice(0, MAX_ISSUES)
    .flatMap((issue) => {
      const expected = truncate(expectedBy?.(issue) ?? GENERIC_EXPECTATION);
      return keyPathsOf(issue).map((keys) => ({ path: pathOf(keys), expected }));
    })
    .slice(0, MAX_ISSUES);
}
