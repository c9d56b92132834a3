import type { JsonObject } from '../core/index.js';
import { LEVELS } from '../core/internal-event.js';
import type { Entries, Entry } from './entry.js';
import { alternativesOf, dereference, payloadSchemaOf, schemasIn } from './payload-schema.js';
import type { StandardSchema } from './standard-schema.js';
import { acceptsUndefined } from './validate.js';

const MAX_UNION_DEPTH = 8;

function pointerTo(name: string): string {
  return `#/$defs/${encodeURIComponent(name.replaceAll('~', '~0').replaceAll('/', '~1'))}`;
}

/** Copies a schema and rewrites its local `$ref`s, so that it can be embedded at `pointer` in a larger document. */
function rebaseRefs(pointer: string, schema: JsonObject): JsonObject {
  const repoint = (key: string, value: unknown): unknown =>
    key === '$ref' && typeof value === 'string' && /^#(\/|$)/.test(value) ? pointer + value.slice(1) : value;
  return JSON.parse(JSON.stringify(schema, repoint)) as JsonObject;
}

/** The JSON types that a schema allows. A part that declares no type counts as `'any'`. */
function typesOf(given: JsonObject, root: JsonObject, depth = 0): unknown[] {
  const schema = dereference(given, root);
  if (schema.type !== undefined) return [schema.type].flat();
  const parts = [...alternativesOf(schema), ...schemasIn(schema.allOf)];
  if (parts.length === 0 || depth === MAX_UNION_DEPTH) return ['any'];
  return parts.flatMap((part) => typesOf(part, root, depth + 1));
}

/**
 * The JSON Schema of the payload as it is delivered: an object stays as it is, `undefined` and `null` become `{}`, and
 * any other value becomes `{ value }`.
 */
function deliveredPayloadSchema(schema: StandardSchema, pointer: string): JsonObject {
  const given = payloadSchemaOf(schema);
  if (given === undefined) {
    return { type: 'object', $comment: `Its ${schema['~standard'].vendor} schema gives no JSON Schema.` };
  }
  const types = typesOf(given, given);
  const forms: ((at: string) => JsonObject)[] = [];
  if (types.includes('object') || types.includes('any')) forms.push((at) => rebaseRefs(at, given));
  if (types.some((type) => type !== 'object' && type !== 'null')) {
    forms.push((at) => ({
      type: 'object',
      properties: { value: rebaseRefs(`${at}/properties/value`, given) },
      required: ['value'],
    }));
  }
  if (types.includes('null') || acceptsUndefined(schema)) forms.push(() => ({ type: 'object', maxProperties: 0 }));
  const [only] = forms;
  if (only !== undefined && forms.length === 1) return only(pointer);
  return { anyOf: forms.map((form, at) => form(`${pointer}/anyOf/${at}`)) };
}

function eventSchema(name: string, { description, level = 'info', payload }: Entry): JsonObject {
  return {
    ...(description === undefined ? {} : { description }),
    type: 'object',
    properties: {
      name: { const: name },
      level: { enum: [...LEVELS], default: level },
      payload: payload ? deliveredPayloadSchema(payload, `${pointerTo(name)}/properties/payload`) : { type: 'object' },
    },
    required: ['name', 'payload'],
  };
}

/** One schema for any event of the catalogue, with each event's own under `$defs`. */
export function toJsonSchema(entries: Entries): JsonObject {
  const choices = [...entries.keys()].map((name) => ({ $ref: pointerTo(name) }));
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    title: 'Events',
    // An empty `oneOf` is not a valid schema.
    ...(choices.length === 0 ? { not: {} } : { oneOf: choices }),
    $defs: Object.fromEntries([...entries].map(([name, entry]) => [name, eventSchema(name, entry)])),
  };
}
