// SQL that several dialects share.
import { oneOf, raw, type Sql, sql } from './sql.js';

export const quoteWith =
  (mark: string) =>
  (identifier: string): string =>
    mark + identifier.replaceAll(mark, mark + mark) + mark;

export const literal = quoteWith("'");

export const jsonPath = (keys: readonly string[]): string => `'$${keys.map((key) => `."${key}"`).join('')}'`;

export const equals = (column: string, key: string | Sql): Sql => sql`${raw(column)} = ${key}`;

export function onConflict(key: string, columns: readonly string[] = []): Sql {
  const assignments = columns.map((column) => `${column} = excluded.${column}`).join(', ');
  return raw(`ON CONFLICT (${key}) DO ${assignments === '' ? 'NOTHING' : `UPDATE SET ${assignments}`}`);
}

export function skipScanNames(events: Sql, limit: bigint): Sql {
  return sql`WITH RECURSIVE names (found) AS (
    SELECT MIN(name) FROM ${events}
    UNION ALL SELECT (SELECT MIN(name) FROM ${events} WHERE name > found) FROM names WHERE found IS NOT NULL
  ) SELECT found FROM names WHERE found IS NOT NULL LIMIT ${limit}`;
}

export const deleteBySeq = (table: Sql, seqs: readonly bigint[]): Sql =>
  sql`DELETE FROM ${table} WHERE ${oneOf('seq', seqs)}`;

export const updateBySeq = (table: Sql, seqs: readonly bigint[], assignments: Sql): Sql =>
  sql`UPDATE ${table} SET ${assignments} WHERE ${oneOf('seq', seqs)}`;

export const update = (table: Sql, assignments: Sql, condition: Sql): Sql =>
  sql`UPDATE ${table} SET ${assignments} WHERE ${condition}`;

export const deleteFrom = (table: Sql, condition: Sql): Sql => sql`DELETE FROM ${table} WHERE ${condition}`;

/** At up to six bytes per character, in hex, a statement stays inside the 4 MiB packet limit of an old MySQL. */
export const CHARACTERS_PER_INSERT = 500_000;

export function createTable(name: string, lines: readonly string[], index?: string): string[] {
  const create = `CREATE TABLE IF NOT EXISTS ${name} (\n  ${lines.join(',\n  ')}\n)`;
  return index === undefined ? [create] : [create, `CREATE INDEX IF NOT EXISTS ${name}_order ON ${name} (${index})`];
}
