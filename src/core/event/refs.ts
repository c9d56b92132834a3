import type { Ref } from './event.js';

/** The name of an instance's class, or `undefined` for a plain object. */
export function classNameOf(value: object): string | undefined {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: unknown } } | null;
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return undefined;
  const name = prototype.constructor?.name;
  return typeof name === 'string' && name !== '' ? name : undefined;
}

/** Turns `{ type, id }` or a class instance with an id into a `Ref`, or throws an error that names `place`. */
export function toRef(value: unknown, place: string): Ref {
  if (typeof value === 'object' && value !== null) {
    const { type: field, id } = value as { type?: unknown; id?: unknown };
    // Prefer the class name: on an instance, `type` is usually a database column (`'admin'`), not the entity type.
    const type = classNameOf(value) ?? field;
    const scalar =
      typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint' || typeof id === 'boolean';
    if (typeof type === 'string' && type !== '' && scalar) return { type, id: String(id) };
  }
  throw new TypeError(`The ${place} must be { type, id } with a scalar id, or a class instance with an id.`);
}
