import type { Session } from './database/session.js';
import { raw, Sql, sql } from './database/sql.js';
import { type RowValues, WRITTEN_COLUMNS } from './row.js';

const CASTS: Readonly<Record<string, string>> = { duration_ms: '::float8', timestamp_ns: '::bigint' };
const FROM_JSON = raw(WRITTEN_COLUMNS.map((column, at) => `(value ->> ${at})${CASTS[column] ?? ''}`).join(', '));

/**
 * Sends all rows as one JSON parameter. PostgreSQL parses that faster than it plans a statement with thousands of bound
 * values (bench: store-write).
 */
function asJson(rows: readonly RowValues[]): Sql {
  const json = JSON.stringify(
    rows.map((row) => row.map((value) => (typeof value === 'bigint' ? String(value) : value))),
  );
  return sql`SELECT ${FROM_JSON} FROM jsonb_array_elements(${json}::jsonb)`;
}

function asValues(rows: readonly RowValues[]): Sql {
  const list = new Sql('VALUES ');
  rows.forEach((row, at) => {
    let separator = at === 0 ? '(' : '), (';
    for (const value of row) {
      // Write NULL inline: half of a typical row is NULL, and Prisma's cost grows with the number of bound values.
      if (value === null) list.addText(`${separator}NULL`);
      else list.addText(separator).add(value);
      separator = ',';
    }
  });
  return list.addText(')');
}

/** One statement for all the rows. */
export function insertStatement({ dialect, events }: Session, rows: readonly RowValues[]): Sql {
  const source = dialect.provider === 'postgresql' ? asJson(rows) : asValues(rows);
  return sql`INSERT INTO ${events} (${raw(WRITTEN_COLUMNS.join(', '))}) ${source} ${dialect.skipKnownIds}`;
}
