// How a field's value is compared with what was typed. Files and databases both use these, and so agree.
import type { JsonValue, ReportedEvent } from '../core/index.js';
import { escapeRegExp, partsMatcher } from '../core/internal-event.js';
import { storableText } from '../formats/text/storable-text.js';
import type { Operator, Value } from './syntax.js';

export type Test = (value: JsonValue) => boolean;

export const MAX_SEARCH_LENGTH = 1000;

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** Typed text has no types, so `7` matches both the number and the string. It is compared as a database holds it. */
export const textOf = (value: JsonValue): string =>
  typeof value === 'string' ? storableText(value) : JSON.stringify(value);

/** Whether text contains `part`, in any letter case. */
export function containing(part: string): (text: string) => boolean {
  const pattern = new RegExp(escapeRegExp(storableText(part)), 'iu');
  return (text) => pattern.test(storableText(text));
}

/** Searches the name, the message and the payload's values. */
export function freeText(part: string): (event: Pick<ReportedEvent, 'name' | 'message' | 'payload'>) => boolean {
  const contains = containing(part);
  const isIn = (value: JsonValue): boolean =>
    value !== null && (typeof value === 'object' ? Object.values(value).some(isIn) : contains(String(value)));
  return ({ name, message = null, payload }) => isIn(name) || isIn(message) || isIn(payload);
}

/** Whether `order`, which is negative, zero or positive like the result of a sort comparator, satisfies the operator. */
export function satisfies(order: number, operator: Operator): boolean {
  return (
    (order < 0 && operator.includes('<')) ||
    (order > 0 && operator.includes('>')) ||
    (order === 0 && operator.includes('='))
  );
}

/** The number that a bare value stands for, such as 99.5 for `99.50`. */
export const numberIn = ({ text, isQuoted }: Value): number => (!isQuoted && NUMBER.test(text) ? Number(text) : NaN);

/** NaN if the two cannot be compared. */
function orderOf(value: JsonValue, wanted: string): number {
  const text = textOf(value);
  if (!NUMBER.test(wanted)) return typeof value !== 'string' ? NaN : text < wanted ? -1 : Number(text > wanted);
  if (/^-?\d{1,40}$/.test(text) && /^-?\d+$/.test(wanted)) return Number(BigInt(text) - BigInt(wanted));
  return NUMBER.test(text) ? Number(text) - Number(wanted) : NaN;
}

/** For text and JSON values. `!=` is tested as `=`. */
export function valueTest(operator: Operator, wanted: Value): Test {
  const text = storableText(wanted.text);
  if (operator === '~') {
    const contains = containing(text);
    return (value) => contains(textOf(value));
  }
  if (operator !== '=' && operator !== '!=') return (value) => satisfies(orderOf(value, text), operator);
  const [number, fits] = [numberIn(wanted), partsMatcher(wanted.parts.map(storableText))];
  return (value) => value === number || fits(textOf(value));
}
