// Sentry refuses an event of over 1 MB, or 200 kB when compressed, so each part of one has a limit.
import type { JsonObject, JsonValue } from '../../src/core/index.js';
import { cutText } from '../../src/core/internal-runtime.js';
import { setField } from '../../src/core/internal-secrets.js';

const MORE = '…';
/** About what a number, or a value's punctuation, takes as JSON. */
const VALUE_LENGTH = 8;

export function shortText(text: string, length: number): string {
  return text.length <= length ? text : cutText(text, Math.max(0, length - 1)) + MORE;
}

/** A copy of about `length` characters at most. No text takes over half, so that the fields after a long one stay. */
export function shortCopy(fields: JsonObject, length: number): JsonObject {
  let left = length;
  const copy = (value: JsonValue): JsonValue => {
    left -= VALUE_LENGTH;
    if (typeof value === 'string') {
      const text = shortText(value, Math.max(Math.floor(left / 2), 40));
      left -= text.length;
      return text;
    }
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) {
      const items: JsonValue[] = [];
      for (const item of value) {
        if (left <= 0) return [...items, MORE];
        items.push(copy(item));
      }
      return items;
    }
    const object: JsonObject = {};
    for (const key of Object.keys(value)) {
      left -= key.length;
      if (left <= 0) return { ...object, [MORE]: MORE };
      setField(object, key, copy(value[key] as JsonValue));
    }
    return object;
  };
  return copy(fields) as JsonObject;
}
