import { type $ZodType, toJSONSchema } from 'zod/v4/core';
import type { JsonObject } from '../core/index.js';
import type { StandardSchema } from './standard-schema.js';
import { isZod4, zodTypeOf } from './zod-internals.js';

const TARGET = 'draft-2020-12';

/** Standard JSON Schema, the companion of Standard Schema. */
interface Convertible {
  jsonSchema?: { input(options: { target: string; libraryOptions?: object }): unknown };
}

/** How the snapshot serialises the types that JSON lacks, by zod's name for the type. */
const SNAPSHOT_FORMS: Readonly<Record<string, JsonObject>> = {
  date: { type: 'string', format: 'date-time' },
  bigint: { type: 'string', pattern: '^-?\\d+$' },
  set: { type: 'array' },
  map: { type: 'object' },
};

const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override: ({ zodSchema, jsonSchema }: { zodSchema: $ZodType; jsonSchema: object }): void => {
    Object.assign(jsonSchema, SNAPSHOT_FORMS[zodTypeOf(zodSchema) ?? '']);
  },
} as const;

function convert(schema: StandardSchema): unknown {
  const { jsonSchema } = schema['~standard'] as Convertible;
  if (!isZod4(schema)) return jsonSchema?.input({ target: TARGET });
  // Prefer the converter of the application's own zod. zod/mini and early releases have none, so they use ours.
  if (jsonSchema !== undefined) return jsonSchema.input({ target: TARGET, libraryOptions: ZOD_OPTIONS });
  return toJSONSchema(schema as unknown as $ZodType, { ...ZOD_OPTIONS, target: TARGET, io: 'input' });
}

/** The JSON Schema of what `schema` takes, or `undefined` when its library cannot give one. */
export function payloadSchemaOf(schema: StandardSchema): JsonObject | undefined {
  try {
    const converted = convert(schema);
    if (converted === undefined) return undefined;
    const plain = JSON.parse(JSON.stringify(converted)) as JsonObject;
    delete plain.$schema;
    return plain;
  } catch {
    // A schema that cannot be converted must not fail the whole export. Both export formats note the missing schema.
    return undefined;
  }
}

/** The schemas in a list such as `anyOf`. */
export function schemasIn(list: unknown): JsonObject[] {
  return Array.isArray(list)
    ? list.filter((item): item is JsonObject => typeof item === 'object' && item !== null)
    : [];
}

export function alternativesOf(schema: JsonObject): JsonObject[] {
  return schemasIn(schema.anyOf ?? schema.oneOf);
}

/** Resolves a local `$ref` against `root`, keeping its sibling keywords. Any other schema is returned unchanged. */
export function dereference(schema: JsonObject, root: JsonObject): JsonObject {
  const { $ref, ...siblings } = schema;
  if (typeof $ref !== 'string' || !$ref.startsWith('#')) return schema;
  let target: unknown = root;
  for (const step of $ref.split('/').slice(1)) {
    target = (target as JsonObject | undefined)?.[step.replaceAll('~1', '/').replaceAll('~0', '~')];
  }
  return { ...(target as JsonObject | undefined), ...siblings };
}
