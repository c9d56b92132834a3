import type { JsonValue } from '../core/index.js';
import { cutText } from '../core/internal-runtime.js';
import { textOf } from './compare.js';
import { quote, writeValue } from './syntax.js';

/** A longer value is matched by its start, so that a link stays within the limit of a filter. */
export const LONGEST_VALUE = 200;

/** The term that selects the events with this value in a field. */
export function termFor(field: string, value: JsonValue): string {
  const text = textOf(value);
  if (text.length > LONGEST_VALUE) return `${field}=${quote(cutText(text, LONGEST_VALUE))}*`;
  // Bare, `1.10` would also match the number 1.1.
  const isOtherNumber = /^-?\d/.test(text) && Number.isFinite(Number(text)) && String(Number(text)) !== text;
  return `${field}=${isOtherNumber ? quote(text) : writeValue(text)}`;
}

/** The term for one group of an aggregate. At a path, its `null` stands for both a missing value and a null one. */
export function termForGroup(field: string, value: JsonValue): string {
  return value !== null ? termFor(field, value) : field.includes('.') ? `-${field}!=null` : `-${field}=*`;
}
