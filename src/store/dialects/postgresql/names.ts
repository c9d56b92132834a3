import { quoteWith } from '../statements.js';
import { raw, type Sql, sql } from '../sql.js';

export const quote = quoteWith('"');

export const NOW_US = '(EXTRACT(EPOCH FROM clock_timestamp()) * 1000000)::bigint';

/** Where the triggers read the actor and context. */
export const SCOPE_SETTING = 'eventrail.scope';

/** Supabase gives these roles every right on new tables and functions, and lets anyone on the internet use them. */
export const PUBLIC_ROLES = `('anon', 'authenticated')`;

/** One of the store's tables. Without a schema, the search path finds it. */
export const inSchema = (schema: string | undefined, table: string): string =>
  schema === undefined ? table : `${quote(schema)}.${table}`;

/** Compares a schema's name with the store's. */
export const schemaIs = (schema: string | undefined): Sql => sql`= ${schema ?? raw('ANY (current_schemas(false))')}`;
