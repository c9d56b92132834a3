import type { JsonObject, JsonValue } from '../event/event.js';
import { classNameOf } from '../event/refs.js';

export function isPlain(value: object): boolean {
  // Faster than Object.getPrototypeOf. A plain object that fails this check is still copied, by the slower path.
  return value.constructor === Object;
}

/** Whether a value is an instance of an application's class: not a plain object, and not a built-in such as a Map. */
export function isInstance(value: unknown): value is object {
  try {
    if (typeof value !== 'object' || value === null || isPlain(value)) return false;
    return classNameOf(value) !== undefined && Object.prototype.toString.call(value) === '[object Object]';
  } catch {
    // A revoked Proxy.
    return false;
  }
}

/** The names of the getters of an instance's class and its superclasses. */
export function getterNames(instance: object): string[] {
  const names = new Set<string>();
  for (
    let type = Reflect.getPrototypeOf(instance);
    type && Reflect.getPrototypeOf(type);
    type = Reflect.getPrototypeOf(type)
  ) {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(type))) {
      if (descriptor.get !== undefined) names.add(name);
    }
  }
  return [...names];
}

export function isJsonObject(value: JsonValue | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Sets a field, even one named `__proto__`. */
export function setField<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Tags and context are shared by many events, so no subscriber may change them. */
export function deepFreeze<T extends JsonValue>(value: T): T {
  if (typeof value === 'object' && value !== null && !Object.isFrozen(value)) {
    for (const inner of Object.values(value)) deepFreeze(inner);
    Object.freeze(value);
  }
  return value;
}

type Leaf = string | number;

/** Replaces each string and number in a copy, in place. Returns the copy, or its replacement if it is one of those. */
export function changeLeaves(copy: JsonValue, change: (leaf: Leaf) => Leaf): JsonValue {
  if (typeof copy === 'string' || typeof copy === 'number') return change(copy);
  if (typeof copy !== 'object' || copy === null) return copy;
  for (const [key, inner] of Object.entries(copy)) (copy as JsonObject)[key] = changeLeaves(inner, change);
  return copy;
}

/** Calls `visit` for each field of each object in a copy, the innermost first. */
export function eachField(
  copy: JsonValue | undefined,
  visit: (owner: JsonObject, key: string, value: JsonValue) => void,
): void {
  if (typeof copy !== 'object' || copy === null) return;
  for (const [key, inner] of Object.entries(copy)) {
    eachField(inner, visit);
    if (!Array.isArray(copy)) visit(copy, key, inner);
  }
}

export function isLeftOut(value: unknown): boolean {
  return value === undefined || typeof value === 'function' || typeof value === 'symbol';
}

const repeatsByCopy = new WeakMap<JsonObject, number>();

/** The name for a key that the copy already has: `a (2)`. */
export function numbered(copy: JsonObject, key: string): string {
  const count = (repeatsByCopy.get(copy) ?? 1) + 1;
  repeatsByCopy.set(copy, count);
  return `${key} (${String(count)})`;
}
