import type { JsonObject, JsonValue } from './event.js';

const PLACEHOLDER = /\{([^{}\s]{1,200})\}/g;

/**
 * Returns the value at a dotted path. A key that itself contains the dots is tried first. Inherited fields are ignored.
 * `keys` are the path's parts, if some of them have dots of their own.
 */
export function valueAt(root: JsonObject, path: string, keys?: readonly string[]): JsonValue | undefined {
  if (Object.hasOwn(root, path)) return root[path];
  let value: JsonValue | undefined = root;
  for (const key of keys ?? path.split('.')) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as JsonObject)[key];
  }
  return value;
}

/**
 * Replaces each `{path}` with its value from the payload. A placeholder stays as written if the payload has no such
 * path, or once `maxLength` characters have been inserted.
 */
export function fillMessage(template: string, payload: JsonObject, maxLength: number): string {
  if (!template.includes('{')) return template;
  let remaining = maxLength;
  return template.replace(PLACEHOLDER, (placeholder, path: string) => {
    const value = remaining > 0 ? valueAt(payload, path) : undefined;
    if (value === undefined) return placeholder;
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    remaining -= text.length;
    return text;
  });
}
