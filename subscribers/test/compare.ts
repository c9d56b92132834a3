import type { JsonObject, JsonValue } from '../../src/core/index.js';
import { classNameOf, isRegExp, statelessRegExp } from '../../src/core/internal-event.js';
import { DEFAULT_LIMITS, isJsonObject, NO_FILTER, payloadOf, Snapshot } from '../../src/core/internal-secrets.js';

/** A place where an event is not as expected. */
export interface Difference {
  readonly path: string;
  readonly expected: unknown;
  readonly actual: unknown;
}

type Fields = Readonly<Record<string, unknown>>;

/** A Vitest or Jest matcher such as `expect.any(Number)`. */
interface AsymmetricMatcher {
  asymmetricMatch(actual: unknown): boolean;
}

// Expected values are not filtered, so that a test can distinguish a secret from "[FILTERED]".
const snapshot = (): Snapshot => new Snapshot(NO_FILTER, DEFAULT_LIMITS);

export function isAsymmetric(value: unknown): value is AsymmetricMatcher {
  return typeof (value as Partial<AsymmetricMatcher> | null | undefined)?.asymmetricMatch === 'function';
}

function isPlain(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  return classNameOf(value) === undefined && typeof (value as Fields).toJSON !== 'function';
}

const own = <T>(object: Readonly<Record<string, T>>, key: string): T | undefined =>
  Object.hasOwn(object, key) ? object[key] : undefined;

/** Compares deeply, after converting `expected` as the snapshot would. For example, a `Date` equals its ISO string. */
function* compareDeep(path: string, expected: unknown, actual: JsonValue | undefined): Generator<Difference> {
  if (isAsymmetric(expected)) {
    if (!expected.asymmetricMatch(actual)) yield { path, expected, actual };
  } else if (Array.isArray(expected)) {
    if (!Array.isArray(actual) || actual.length !== expected.length) yield { path, expected, actual };
    else for (const [at, item] of actual.entries()) yield* compareDeep(`${path}[${at}]`, expected[at] ?? null, item);
  } else if (!isPlain(expected)) {
    const copy = snapshot().of(expected);
    if (typeof copy === 'object' && copy !== null) yield* compareDeep(path, copy, actual);
    else if (copy !== actual) yield { path, expected, actual };
  } else if (isJsonObject(actual)) {
    for (const key of new Set([...Object.keys(expected), ...Object.keys(actual)])) {
      yield* compareDeep(`${path}.${key}`, own(expected, key), own(actual, key));
    }
  } else {
    yield { path, expected, actual };
  }
}

/** Like Ruby's `to_s`, which turns `nil` into an empty string. */
function textOf(value: JsonValue | undefined): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/**
 * Compares one value as Rails does: a RegExp is tested against the value's text, `null` also matches a missing value,
 * and anything else must be deeply equal.
 */
export function* compareValue(path: string, expected: unknown, actual: JsonValue | undefined): Generator<Difference> {
  if (isRegExp(expected)) {
    if (!statelessRegExp(expected).test(textOf(actual))) yield { path, expected, actual };
  } else if (expected === null || expected === undefined) {
    if (actual !== null && actual !== undefined) yield { path, expected, actual };
  } else {
    yield* compareDeep(path, expected, actual);
  }
}

/** Rails' rule for a payload or tags: only the keys that `expected` has are compared. */
export function* compareSubset(path: string, expected: object, actual: JsonObject): Generator<Difference> {
  if (isAsymmetric(expected)) {
    yield* compareDeep(path, expected, actual);
    return;
  }
  const fields = isPlain(expected) ? expected : payloadOf(expected, snapshot());
  for (const key of Object.keys(fields)) yield* compareValue(`${path}.${key}`, fields[key], own(actual, key));
}
