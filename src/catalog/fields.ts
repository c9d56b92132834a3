import type { JsonObject, JsonValue } from '../core/index.js';
import { isJsonObject } from '../core/internal-secrets.js';
import { alternativesOf, dereference, schemasIn } from './payload-schema.js';

/** A row in the Markdown table of a payload's fields. */
export interface Field {
  readonly path: string;
  readonly type: string;
  readonly required: boolean;
  readonly description: string;
}

// Schemas may refer to themselves.
const MAX_DEPTH = 8;

/** A JSON Schema's type, written much as TypeScript would. */
export function typeName(given: JsonValue | undefined, root: JsonObject, depth = 0): string {
  if (!isJsonObject(given) || depth === MAX_DEPTH) return 'any';
  if (given.$ref !== undefined && depth > 1) return typeName({ type: dereference(given, root).type ?? 'any' }, root);
  const schema = dereference(given, root);
  const inner = (part: JsonValue | undefined): string => typeName(part, root, depth + 1);
  const joined = (names: string[], by: string): string => [...new Set(names)].join(by);
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  if (Array.isArray(schema.enum)) return schema.enum.map((value) => JSON.stringify(value)).join(' | ');
  if (alternativesOf(schema).length > 0) return joined(alternativesOf(schema).map(inner), ' | ');
  if (Array.isArray(schema.prefixItems)) return `[${schema.prefixItems.map(inner).join(', ')}]`;
  if (schema.type === 'array') return inner(schema.items).replace(/^.* .*$/, '($&)') + '[]';
  if (Array.isArray(schema.type)) return schema.type.map((type) => inner({ type })).join(' | ');
  if (typeof schema.type !== 'string') return joined(schemasIn(schema.allOf).map(inner), ' & ') || 'any';
  return typeof schema.format === 'string' ? `${schema.type} (${schema.format})` : schema.type;
}

/** Merges the fields that share a path across a union's branches. One is required only if every branch requires it. */
function mergeUnionFields(forms: Field[][]): Field[] {
  const all = forms.flat();
  return [...new Set(all.map(({ path }) => path))].map((path) => {
    const same = all.filter((field) => field.path === path);
    return {
      path,
      type: [...new Set(same.map(({ type }) => type))].join(' | '),
      required: same.length === forms.length && same.every(({ required }) => required),
      description: same.find(({ description }) => description !== '')?.description ?? '',
    };
  });
}

function collectFields(given: JsonValue | undefined, root: JsonObject, path: string, visitedRefs: unknown[]): Field[] {
  if (!isJsonObject(given) || visitedRefs.includes(given.$ref)) return [];
  const schema = dereference(given, root);
  const refs = given.$ref === undefined ? visitedRefs : [...visitedRefs, given.$ref];
  const fieldsIn = (part: JsonValue | undefined, at = path): Field[] => collectFields(part, root, at, refs);
  const own = Object.entries(isJsonObject(schema.properties) ? schema.properties : {}).flatMap(([key, part]) => {
    const { description } = isJsonObject(part) ? dereference(part, root) : { description: '' };
    const field: Field = {
      path: path === '' ? key : `${path}.${key}`,
      type: typeName(part, root),
      required: Array.isArray(schema.required) && schema.required.includes(key),
      description: typeof description === 'string' ? description : '',
    };
    return [field, ...fieldsIn(part, field.path)];
  });
  const forms = alternativesOf(schema).map((form) => fieldsIn(form));
  return [
    ...own,
    ...fieldsIn(schema.items, `${path}[]`),
    ...schemasIn(schema.allOf).flatMap((part) => fieldsIn(part)),
    ...mergeUnionFields(forms.filter((fields) => fields.length > 0)),
  ];
}

/** Every field of a payload's JSON Schema, the nested ones by their dotted paths. */
export function schemaFields(schema: JsonObject): Field[] {
  return collectFields(schema, schema, '', ['#']);
}
