import type { Ref } from './event.js';

/** The fields of an event that hold a reference. */
export const ROLES = ['actor', 'target', 'group'] as const;

/** The name of an instance's class, or `undefined` for a plain object. */
export function classNameOf(value: object): string | undefined {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: unknown } } | null;
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return undefined;
  const name = prototype.constructor?.name;
  return typeof name === 'string' && name !== '' ? name : undefined;
}

type Fields = Partial<Record<string, unknown>>;

/** The text of an id: a scalar, or an ObjectId or UUID from MongoDB's `bson`. `undefined` for anything else. */
export function idText(id: unknown): string | undefined {
  if (typeof id === 'string') return id;
  if (typeof id === 'number' || typeof id === 'bigint' || typeof id === 'boolean') return String(id);
  const { toHexString } = Object(id) as Fields;
  return typeof toHexString === 'function' ? String(toHexString.call(id)) : undefined;
}

/** Turns `{ type, id }` or a class instance with an id into a `Ref`, or throws an error that names `place`. */
export function toRef(value: unknown, place: string): Ref {
  if (typeof value === 'object' && value !== null) {
    const fields = value as Fields;
    // Every Mongoose model is a class named `model`, and a schema with `id: false` has only `_id`.
    const { modelName } = Object(fields.constructor) as Fields;
    const isDocument = typeof modelName === 'string' && '_id' in fields;
    // Prefer the class name: on an instance, `type` is usually a database column (`'admin'`), not the entity type.
    const type = isDocument ? modelName : (classNameOf(value) ?? fields.type);
    const id = idText(isDocument ? (fields.id ?? fields._id) : fields.id);
    if (typeof type === 'string' && type !== '' && id !== undefined) return { type, id };
  }
  throw new TypeError(
    `The ${place} must be { type, id } with a scalar id, or a class instance with an id. For plain rows, set the option "refOf".`,
  );
}
