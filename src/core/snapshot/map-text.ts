import { setField } from './snapshot.js';

type Change = (text: string) => string;

/** A copy of plain data with every key passed through `changeKey`, and every string through `changeValue`. */
export function mapText<T>(value: T, changeKey: Change, changeValue: Change = (text) => text): T {
  if (typeof value === 'string') return changeValue(value) as T;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => mapText(item, changeKey, changeValue)) as T;
  const copy: Record<string, unknown> = {};
  for (const [key, inner] of Object.entries(value)) {
    setField(copy, changeKey(key), mapText<unknown>(inner, changeKey, changeValue));
  }
  return copy as T;
}
