import { setField } from './objects.js';

type Field = readonly [key: string, value: unknown];

interface TextChanges {
  /** Applied to every string value. */
  readonly text?: (text: string) => string;
  /** Applied to every key. */
  readonly key?: (key: string) => string;
  /** Applied to every field of an object, before `key` and `text`. */
  readonly field?: (field: Field) => Field;
}

/** A deep copy of plain data, with its strings and keys passed through `changes`. */
export function mapText<T>(value: T, changes: TextChanges): T {
  if (typeof value === 'string') return (changes.text?.(value) ?? value) as T;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => mapText(item, changes)) as T;
  const copy: Record<string, unknown> = {};
  for (const field of Object.entries<unknown>(value as Record<string, unknown>)) {
    const [key, inner] = changes.field?.(field) ?? field;
    setField(copy, changes.key?.(key) ?? key, mapText(inner, changes));
  }
  return copy as T;
}
