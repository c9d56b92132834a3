// The tables of a Prisma schema. The client's data model has only names and types, so the rest comes from the text.
import type { Column, TableName } from '../../../store/dialects/definition.js';
import type { ColumnTypes } from '../../../store/dialects/dialect.js';
import type { DataModelField, Internals } from './prisma-internals.js';

export interface SchemaColumn extends Column {
  /** Its `@db.` attribute, such as `Uuid`. */
  readonly nativeType: string | undefined;
  /** For an enum: the database's value for each name. */
  readonly values: ReadonlyMap<string, string> | undefined;
}

export interface ModelTable extends TableName {
  readonly model: string;
  readonly columns: readonly SchemaColumn[];
  /** With the columns that the client does not have, such as one with `@ignore`. */
  readonly columnTypes: ColumnTypes;
  /** The first field with `@updatedAt`. */
  readonly updatedAt: string | undefined;
  /** The fields of each unique key, the primary key first. */
  readonly keys: readonly (readonly string[])[];
  readonly relations: readonly (DataModelField & { readonly isList: boolean })[];
}

/** One end of a many-to-many relation. `column` holds the keys of `table`'s rows. */
export interface LinkEnd {
  readonly table: ModelTable;
  readonly field: string;
  readonly column: Column;
}

/** The table that Prisma keeps for an implicit many-to-many relation. */
export interface LinkTable extends TableName {
  readonly ends: readonly [LinkEnd, LinkEnd];
}

const STRING = String.raw`"(?:[^"\\\n]|\\.)*"`;
const STRING_OR_COMMENT = new RegExp(String.raw`(${STRING})|//.*|/\*[^]*?\*/`, 'g');
const BLOCK = /^[ \t]*(?:model|view|enum)\s+([^\s{]+)\s*\{([^]*?)^[ \t]*\}/gm;
const LINE = /^[ \t]*([^\s@]+)(.*)$/gm;
const BLOCK_KEY = /@@(id|unique)\s*\([^[]*\[([^\]]*)\]/g;

function argumentOf(attribute: string, text: string): string | undefined {
  const [, found] = new RegExp(String.raw`(?<!@)${attribute}\s*\(\s*(?:name\s*:\s*)?(${STRING})`).exec(text) ?? [];
  return found && (JSON.parse(found.replaceAll('\t', '\\t')) as string);
}

const withoutStrings = (text: string): string => text.replace(new RegExp(STRING, 'g'), '""');

/** What follows each name in a block: a field's type and attributes, or the attributes of an enum's value. */
const linesOf = (block: string): Map<string, string> =>
  new Map([...block.matchAll(LINE)].map(([, name = '', rest = '']) => [name, rest]));

const databaseNames = (block: string): Map<string, string> =>
  new Map([...linesOf(block)].map(([name, rest]) => [name, argumentOf('@map', rest) ?? name]));

function keysOf(block: string): string[][] {
  const plain = withoutStrings(block);
  const keys = [
    ...[...linesOf(plain)].map(([name, rest]) => [/@(id|unique)\b/.exec(rest)?.[1], name]),
    ...[...plain.matchAll(BLOCK_KEY)].map(([, kind, list = '']) => [kind, list.replace(/\([^)]*\)|\s/g, '')]),
  ];
  return ['id', 'unique'].flatMap((wanted) =>
    keys.filter(([kind]) => kind === wanted).map(([, list = '']) => list.split(',').filter(Boolean)),
  );
}

const parsed = new WeakMap<Internals, ModelTable[]>();

export function modelTablesOf(internals: Internals): ModelTable[] {
  const tables = parsed.get(internals) ?? parse(internals);
  parsed.set(internals, tables);
  return tables;
}

function parse({ dataModel, schemaText, defaultSchema }: Internals): ModelTable[] {
  const text = schemaText.replace(STRING_OR_COMMENT, '$1');
  const blocks = new Map([...text.matchAll(BLOCK)].map(([, name = '', body = '']) => [name, body]));
  return Object.entries(dataModel).map(([model, { fields, dbName }]) => {
    const block = blocks.get(model) ?? '';
    const lines = linesOf(withoutStrings(block));
    const isList = ({ name }: DataModelField): boolean => /^\s*[^\s@]+\[\]/.test(lines.get(name) ?? '');
    const nativeTypeOf = (field: string): string | undefined => /@\w+\.(\w+)/.exec(lines.get(field) ?? '')?.[1];
    const columnOf = (field: DataModelField): SchemaColumn => {
      const values = field.kind === 'enum' ? databaseNames(blocks.get(field.type) ?? '') : undefined;
      const mapped = [...(values ?? [])].flatMap(([name, value]) => (name === value ? [] : [[value, name] as const]));
      return {
        field: field.name,
        name: field.dbName ?? field.name,
        type: values === undefined ? field.type : 'Enum',
        ...(isList(field) && { isList: true }),
        ...(mapped.length > 0 && { mapped: Object.fromEntries(mapped) }),
        nativeType: nativeTypeOf(field.name),
        values,
      };
    };
    return {
      model,
      schema: argumentOf('@@schema', block) ?? defaultSchema,
      name: dbName ?? model,
      columns: fields.filter(({ kind }) => kind === 'scalar' || kind === 'enum').map(columnOf),
      columnTypes: new Map(
        [...databaseNames(block)].map(([field, name]) => [name.toLowerCase(), nativeTypeOf(field) ?? '']),
      ),
      updatedAt: [...lines].find(([, rest]) => /@updatedAt\b/.test(rest))?.[0],
      keys: keysOf(block),
      relations: fields.filter(({ kind }) => kind === 'object').map((field) => ({ ...field, isList: isList(field) })),
    };
  });
}

export function linkTablesOf(tables: readonly ModelTable[], maxNameLength: number | undefined): LinkTable[] {
  const sides = tables.flatMap((table) =>
    table.relations.filter(({ isList }) => isList).map((field) => ({ table, field })),
  );
  const endOf = ({ table, field }: (typeof sides)[number], name: string): LinkEnd => {
    const key = table.columns.find((column) => column.field === table.keys[0]?.[0]) as Column;
    return { table, field: field.name, column: { ...key, name } };
  };
  // Column A is for the model whose name comes first or, in a self-relation, for the field whose name does.
  const comesFirst = (a: (typeof sides)[number], b: typeof a): boolean =>
    a.table === b.table ? a.field.name < b.field.name : a.table.model < b.table.model;
  return sides.flatMap((a) => {
    const { type, relationName } = a.field;
    const b = sides.find(
      (other) =>
        other !== a &&
        other.table.model === type &&
        other.field.type === a.table.model &&
        other.field.relationName === relationName,
    );
    if (b === undefined || !comesFirst(a, b)) return [];
    const name = `_${relationName}`.slice(0, maxNameLength);
    return { schema: a.table.schema, name, ends: [endOf(a, 'A'), endOf(b, 'B')] as const };
  });
}
