import type { JsonValue } from '../../core/event/event.js';

export type Field = readonly [key: string, value: JsonValue];

/** A copy with every string passed through `onText`, and every field of an object first through `onField`. */
export function mapText(
  value: JsonValue,
  onText: (text: string) => string,
  onField: (field: Field) => Field = (field) => field,
): JsonValue {
  if (typeof value === 'string') return onText(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => mapText(item, onText, onField));
  const fields = Object.entries(value).map(onField);
  return Object.fromEntries(fields.map(([key, inner]) => [key, mapText(inner, onText, onField)]));
}
