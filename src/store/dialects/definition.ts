// What the triggers record. A `Definition`, and the rows that its triggers write, are stored formats.
import { createHash } from 'node:crypto';

export interface Column {
  /** Its name in events: that in the Prisma schema, if there is one. */
  readonly field: string;
  readonly name: string;
  /** A scalar type of Prisma's, `Enum`, or `Flag`: a boolean that can also hold other numbers. */
  readonly type: string;
  readonly isList?: true;
  /** For an enum: Prisma's name for each value that has an `@map`. */
  readonly mapped?: Readonly<Record<string, string>>;
}

export interface TableName {
  /** Only on PostgreSQL. */
  readonly schema?: string | undefined;
  readonly name: string;
}

export interface CapturedColumn extends Column {
  /** The trigger writes only that it changed. */
  readonly isSecret?: true;
  /** The trigger writes it even if it did not change, for the event's target or group. */
  readonly isNeeded?: true;
  /** Where the field is part of an id, a marker replaces its value. */
  readonly hidesId?: true;
  /** An ignored field that is needed all the same: one of the id, or one that can name a secret. */
  readonly isIgnored?: true;
}

/**
 * All that a trigger's rows mean. It is stored as JSON, so that a process without the Prisma schema, or with a later
 * one, can read them.
 */
export interface Definition {
  readonly table: TableName;
  readonly model: string;
  readonly prefix: string;
  readonly columns: readonly CapturedColumn[];
  readonly idFields: readonly string[];
  /** For the table of a many-to-many relation, whose columns are `id` and `other`: the model's field, and its type. */
  readonly link?: { readonly field: string; readonly model: string };
  /** The field that says when a row last changed, if its name does not show that. */
  readonly timeField?: string;
  /** Set if it was read from the database's catalogue, and not from a Prisma schema. */
  readonly byTable?: true;
  /** The fields to copy into the context, by their keys there. */
  readonly context?: Readonly<Record<string, string>>;
  /** Whether its events need what only the application has: a `group` function, or filter rules of its own. */
  readonly needsApp: boolean;
}

export const shortHash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

export const idOf = (definition: Definition): string => shortHash(JSON.stringify(definition));

export const sameTable = (a: TableName, b: TableName): boolean =>
  a.name === b.name && (a.schema ?? '') === (b.schema ?? '');

export function tableSql(quote: (identifier: string) => string, { schema, name }: TableName): string {
  return [...(schema === undefined ? [] : [schema]), name].map(quote).join('.');
}
