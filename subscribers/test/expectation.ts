import type { AnyReporter, Ref, ReportedEvent } from '../../src/core/index.js';
import { convertedRef, handleOf } from '../../src/core/internal.js';
import { checkLevel, classNameOf, idText, isRegExp, toRef } from '../../src/core/internal-event.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { compareSubset, compareValue, type Difference, isAsymmetric } from './compare.js';

const SUBSETS = ['payload', 'tags', 'context'] as const;
const TEXTS = ['name', 'level', 'message', 'source'] as const;
const REFS = ['actor', 'target', 'group'] as const;

/** The keys allowed in a matcher for events that are already recorded. */
export const MATCHER_KEYS: readonly string[] = [...TEXTS, ...SUBSETS, ...REFS];
/** The keys allowed in a matcher that is passed along with a function to run. */
export const BLOCK_MATCHER_KEYS: readonly string[] = [...MATCHER_KEYS, 'reporter'];

/** A validated name and matcher. An absent field matches anything. */
export type Expectation = { readonly [Key in (typeof TEXTS)[number]]?: unknown } & {
  readonly [Key in (typeof SUBSETS)[number]]?: object;
} & { readonly [Key in (typeof REFS)[number]]?: object | null } & { readonly reporter?: AnyReporter };

const isText = (value: unknown): boolean => typeof value === 'string' || isRegExp(value) || isAsymmetric(value);

function checkSubset(value: unknown, place: string): unknown {
  // These have no fields to compare, so the assertion would not mean what it seems to.
  if (typeof value !== 'object' || value === null || isRegExp(value) || Array.isArray(value)) {
    throw new TypeError(`The ${place} must be an object of the fields to compare.`);
  }
  const [key] =
    Object.entries(value).find(([, field]) => typeof field === 'function' || typeof field === 'symbol') ?? [];
  if (key === undefined || classNameOf(value) !== undefined) return value;
  throw new TypeError(`"${key}" in the ${place} must be a value or a RegExp: no event holds a function or a symbol.`);
}

function toRefFields(given: unknown, place: string, reporter: unknown): unknown {
  if (given === null || isAsymmetric(given)) return given;
  if (isText(given)) return { type: given };
  const value = convertedRef(handleOf(reporter as AnyReporter | undefined), given) ?? given;
  if (typeof value !== 'object' || classNameOf(value) !== undefined) return toRef(value, place);
  const { type, id } = value as { type?: unknown; id?: unknown };
  if (type === undefined && id === undefined) return toRef(value, place);
  // An explicit `id: undefined` is a mistake in the test, so keep the key: dropping it would match any id.
  return { ...('type' in value && { type }), ...('id' in value && { id: idText(id) ?? id }) };
}

function checkField(key: string, value: unknown, call: string, reporter: unknown): unknown {
  const place = `${key} given to ${call}`;
  if (key === 'reporter') return value;
  if (key === 'level') return checkLevel(value, call);
  if (SUBSETS.some((subset) => subset === key)) return checkSubset(value, place);
  if (REFS.some((ref) => ref === key)) return toRefFields(value, place, reporter);
  if (isText(value) || (value === null && key !== 'name')) return value;
  throw new TypeError(`The ${place} must be a string or a RegExp.`);
}

/** Reads the arguments `name?, matcher?` of `call`. */
export function toExpectation(args: readonly unknown[], keys: readonly string[], call: string): Expectation {
  const [first] = args;
  const named = typeof first !== 'object' || first === null || isRegExp(first);
  const [name, matcher = {}, ...extra] = named ? args : [undefined, ...args];
  if (extra.some((arg) => arg !== undefined)) throw new TypeError(`${call} takes one name and one matcher at most.`);
  checkOptionNames(matcher, keys, `the matcher of ${call}`);
  const given: Record<string, unknown> = { name, ...(matcher as object) };
  if (name !== undefined && given.name !== name) throw new TypeError(`${call} was given two names.`);
  const fields = Object.entries(given).filter(([, value]) => value !== undefined);
  return Object.fromEntries(fields.map(([key, value]) => [key, checkField(key, value, call, given.reporter)]));
}

/** Reads the list of matchers that `assertEventsReported` takes. */
export function toExpectations([list, ...extra]: readonly unknown[], keys: readonly string[]): Expectation[] {
  const call = 'assertEventsReported()';
  if (!Array.isArray(list) || extra.length > 0)
    throw new TypeError(`${call} takes a list of matchers: [{ name, payload }].`);
  return Array.from(list, (matcher: unknown) => toExpectation([matcher ?? null], keys, call));
}

function* compareRef(role: string, expected: object | null, actual: Ref | undefined): Generator<Difference> {
  if (expected !== null && actual !== undefined) yield* compareSubset(role, expected, { ...actual });
  else if (expected !== null || actual !== undefined) yield { path: role, expected, actual };
}

export function* differences(expectation: Expectation, event: ReportedEvent): Generator<Difference> {
  for (const key of TEXTS) if (key in expectation) yield* compareValue(key, expectation[key], event[key]);
  for (const key of SUBSETS) if (expectation[key]) yield* compareSubset(key, expectation[key], event[key]);
  for (const key of REFS) if (expectation[key] !== undefined) yield* compareRef(key, expectation[key], event[key]);
}

export function matches(expectation: Expectation, event: ReportedEvent): boolean {
  return differences(expectation, event).next().done === true;
}
