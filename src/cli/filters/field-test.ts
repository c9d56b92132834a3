import type { JsonValue } from '../../core/event/event.js';
import { UsageError } from '../exit.js';

/** A test of the value at a dotted path. An event that has nothing there never passes. */
export interface FieldTest {
  readonly path: string;
  readonly passes: (value: JsonValue) => boolean;
}

const TEST = /^([^=!<>~]*)(==|=|!=|>=|<=|>|<|~)(.*)$/s;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** A shell has no types, so `7` stands for the number and for the text. */
const textOf = (value: JsonValue): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** Below, at or above zero; NaN where the two cannot be ordered. */
function order(value: JsonValue, wanted: string): number {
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
      return (value) => order(value, wanted) > 0;
    case '>=':
      return (value) => order(value, wanted) >= 0;
    case '<':
      return (value) => order(value, wanted) < 0;
    case '<=':
      return (value) => order(value, wanted) <= 0;
    case '~':
      return (value) => textOf(value).toLowerCase().includes(lowered);
    default:
      return equals;
  }
}

/** `order.id=7`, `total>100`, or a path alone, which asks for any value but `false` and `null`. */
export function fieldTestOf(flag: string, given: string): FieldTest {
  const [, rawPath = given, operator, rawValue = ''] = TEST.exec(given) ?? [];
  const path = rawPath.trim();
  if (path === '') throw new UsageError(`--${flag} takes a path before the sign, as in --${flag} order.id=7.`);
  if (operator === undefined) return { path, passes: (value) => value !== false && value !== null };
  return { path, passes: testFor(operator, path === rawPath ? rawValue : rawValue.trim()) };
}
