import type { JsonObject, JsonValue } from './event.js';

const PLACEHOLDER = /\{([^{}\s]{1,200})\}/g;

/** The value at a dotted path, or at a key that itself holds the dots. Inherited fields do not count. */
export function valueAt(root: JsonObject, path: string): JsonValue | undefined {
  if (Object.hasOwn(root, path)) return root[path];
  let value: JsonValue | undefined = root;
  for (const key of path.split('.')) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as JsonObject)[key];
  }
  return value;
}

/** Fills each `{path}` from the payload. One that names nothing, or comes after `room` is used up, stays as written. */
export function fillMessage(template: string, payload: JsonObject, room: number): string {
  if (!template.includes('{')) return template;
  let left = room;
  return template.replace(PLACEHOLDER, (placeholder, path: string) => {
    const value = left > 0 ? valueAt(payload, path) : undefined;
    if (value === undefined) return placeholder;
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    left -= text.length;
    return text;
  });
}
