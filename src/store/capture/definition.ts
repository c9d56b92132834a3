import { createHash } from 'node:crypto';
import type { AnyReporter, RefSource } from '../../core/index.js';
import { quoted } from '../database/dialects.js';
import type { Provider } from '../store-api.js';

export type Row = Record<string, unknown>;

export interface Column {
  /** Its name in the Prisma schema. */
  readonly field: string;
  readonly name: string;
  /** A scalar type of Prisma's, or `Enum`. */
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
  /** It stands as a marker in an id, as one that is pseudonymized does. */
  readonly hidesId?: true;
  /** An ignored field of the id. */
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
  /** Whether its events need what only the application has: a `group` function, or filter rules of its own. */
  readonly needsApp: boolean;
}

/** What a client that was extended with `capture: 'database'` tells a store that is opened on it. */
export interface CapturePlan {
  readonly reporter: AnyReporter | undefined;
  /** Every table of the Prisma schema, with the names of all its columns. */
  readonly tables: readonly (TableName & { readonly columnNames: readonly string[] })[];
  /** Called after each write through the client. */
  readonly onWrite: Set<() => void>;
  /** Awaited by `$disconnect`. */
  readonly onDisconnect: Set<() => Promise<unknown>>;
  /** For the tracked tables, with the reporter's present filter rules. */
  definitions(): Definition[];
  groupOf(model: string, row: Row): RefSource | null | undefined;
  /** For MySQL, which does not take `CREATE TRIGGER` as a prepared statement. */
  runScript(statements: readonly string[]): Promise<void>;
}

/** The client's property for its plan. Prisma's extensions take no symbols. */
export const CAPTURE_PLAN = '$eventrailCapture';

export const shortHash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

export const idOf = (definition: Definition): string => shortHash(JSON.stringify(definition));

export const sameTable = (a: TableName, b: TableName): boolean =>
  a.name === b.name && (a.schema ?? '') === (b.schema ?? '');

export function tableSql(provider: Provider, { schema, name }: TableName): string {
  return [...(schema === undefined ? [] : [schema]), name].map((part) => quoted(part, provider)).join('.');
}
