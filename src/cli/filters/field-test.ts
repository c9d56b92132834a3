import type { JsonValue } from '../../core/event/event.js';
import { UsageError } from '../exit.js';

/** A test of the value at a dotted path. An event with no value at that path never passes. */
export interface FieldTest {
  readonly path: string;
  readonly passes: (value: JsonValue) => boolean;
}

const TEST = /^([^=!<>~]*)(==|=|!=|>=|<=|>|<|~)(.*)$/s;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** Command-line arguments have no types, so `7` matches both the number and the string. */
const textOf = (value: JsonValue): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** Negative, zero or positive, like a sort comparator. NaN if the two values cannot be compared. */
function compare(value: JsonValue, wanted: string): number {
  const text = textOf(value);
  if (!NUMBER.test(wanted)) return typeof value !== 'string' ? NaN : text < wanted ? -1 : Number(text > wanted);
  if (/^-?\d{1,40}$/.test(text) && /^-?\d+$/.test(wanted)) return Number(BigInt(text) - BigInt(wanted));
  return NUMBER.test(text) ? Number(text) - Number(wanted) : NaN;
}

function testFor(operator: string, wanted: string): FieldTest['passes'] {
  const number = NUMBER.test(wanted) ? Number(wanted) : NaN;
  const equals = (value: JsonValue): boolean => value === number || textOf(value) === wanted;
  const lowered = wanted.toLowerCase();
  switch (operator) {
    case '!=':
      return (value) => !equals(value);
    case '>':
      return (value) => compare(value, wanted) > 0;
    case '>=':
      return (value) => compare(value, wanted) >= 0;
    case '<':
      return (value) => compare(value, wanted) < 0;
    case '<=':
      return (value) => compare(value, wanted) <= 0;
    case '~':
      return (value) => textOf(value).toLowerCase().includes(lowered);
    default:
      return equals;
  }
}

/** Parses `order.id=7`, `total>100`, or a path alone, which matches any value except `false` and `null`. */
export function fieldTestOf(flag: string, given: string): FieldTest {
  const [, rawPath = given, operator, rawValue = ''] = TEST.exec(given) ?? [];
  const path = rawPath.trim();
  if (path === '') throw new UsageError(`--${flag} takes a path before the sign, as in --${flag} order.id=7.`);
  if (operator === undefined) return { path, passes: (value) => value !== false && value !== null };
  return { path, passes: testFor(operator, path === rawPath ? rawValue : rawValue.trim()) };
}
