import type { Level } from '../core/index.js';
import { checkLevel } from '../core/internal-event.js';
import { checkOptionNames } from '../core/internal-runtime.js';
import { type Catalog, createCatalog } from './catalog.js';
import { type Entry, findNameError } from './entry.js';
import { isStandardSchema, type StandardSchema } from './standard-schema.js';

/** One event of a catalogue. */
export interface EventDefinition {
  /** A schema of zod or any other Standard Schema library. Without one, any payload is accepted. */
  readonly payload?: StandardSchema | undefined;
  readonly description?: string | undefined;
  /** The event's level when the call gives none. `'info'` by default. */
  readonly level?: Level | undefined;
}

// An event is delivered as it was given, so its type is the schema's input, before any default or transform.
type PayloadOf<Definition> = Definition extends { readonly payload: StandardSchema<infer Input> } ? Input : unknown;

// TypeScript does not check an inferred type for extra keys, so this forbids them, to catch a misspelt one.
type WithoutOtherKeys<Definitions> = {
  readonly [Name in keyof Definitions]: { [Key in Exclude<keyof Definitions[Name], keyof EventDefinition>]?: never };
};

function toEntry(name: string, definition: EventDefinition): Entry {
  const nameError = findNameError(name);
  if (nameError !== undefined) throw new TypeError(nameError);
  const place = `the definition of "${name}"`;
  if (isStandardSchema(definition)) throw new TypeError(`The schema of "${name}" goes inside { payload: schema }.`);
  checkOptionNames(definition, ['payload', 'description', 'level'], place);
  const { payload, description, level } = definition;
  if (payload !== undefined && !isStandardSchema(payload)) {
    throw new TypeError(`The payload in ${place} must be a Standard Schema, such as z.object({ … }).`);
  }
  if (description !== undefined && typeof description !== 'string') {
    throw new TypeError(`The description in ${place} must be a string.`);
  }
  return { payload, description, level: level === undefined ? undefined : checkLevel(level, place) };
}

/**
 * Makes a catalogue whose names and payloads the compiler and the reporter both check.
 *
 * @example
 * const catalog = defineEvents({
 *   'order.placed': { payload: z.object({ orderId: z.number() }), description: 'A customer paid.' },
 * });
 */
export function defineEvents<Definitions extends Readonly<Record<string, EventDefinition>>>(
  definitions: Definitions & NoInfer<WithoutOtherKeys<Definitions>>,
): Catalog<{ -readonly [Name in keyof Definitions & string]: PayloadOf<Definitions[Name]> }>;
export function defineEvents(definitions: Readonly<Record<string, EventDefinition>>): Catalog {
  if (Object.prototype.toString.call(definitions) !== '[object Object]') {
    throw new TypeError("defineEvents() takes an object of definitions by name: { 'order.placed': { payload } }.");
  }
  return createCatalog(new Map(Object.entries(definitions).map(([name, given]) => [name, toEntry(name, given)])));
}
