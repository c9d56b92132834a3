import { clampTime } from '../../filters/time.js';
import type { Session, Statement } from '../database/session.js';
import { type Bindable, oneOf, raw, type Sql, sql } from '../dialects/sql.js';
import { type RowValues, WRITTEN_COLUMNS } from './row.js';

const SAME_ID_WITHIN_NS = 3_600_000_000_000n;

const bindable = (value: Bindable | bigint): Bindable => (typeof value === 'bigint' ? String(value) : value);

/** One statement for all the rows. With `returnsIds`, it selects the id of each new one as `added`. */
export function insertStatement(
  { dialect, events }: Session,
  rows: readonly RowValues[],
  returnsIds: boolean,
): Statement {
  if (dialect.parts !== undefined)
    return sql`INSERT INTO ${events} ${raw(dialect.parts.insert(WRITTEN_COLUMNS, rows))}`;
  const { fromJson, skipKnownIds = raw('') } = dialect.inserts;
  // About a third of the columns are NULL in every row. Those come last, and nothing is bound for them.
  const filled = [...WRITTEN_COLUMNS.keys()].filter((at) => rows.some((row) => row[at] !== null));
  const columns = filled.map((at) => WRITTEN_COLUMNS[at] as string);
  const empty = WRITTEN_COLUMNS.filter((column) => !columns.includes(column));
  const nulls = ',NULL'.repeat(empty.length);
  const cellsOf = <Cell>(row: RowValues, convert: (value: Bindable | bigint) => Cell): Cell[] =>
    filled.map((at) => convert(row[at] as Bindable | bigint));
  const values: Bindable[] = [];
  let source: string;
  if (fromJson !== undefined && rows.length >= fromJson.minRows) {
    source = fromJson.select(columns, nulls);
    values.push(JSON.stringify(rows.map((row) => cellsOf(row, bindable))));
  } else {
    // With everything bound, full batches give the same text, which MySQL's driver keeps prepared.
    const bind = (value: Bindable | bigint): string => dialect.placeholder(values.push(bindable(value)));
    source = `VALUES (${rows.map((row) => cellsOf(row, bind).join()).join(`${nulls}),(`)}${nulls})`;
  }
  const ending = returnsIds ? sql`${skipKnownIds} RETURNING id AS added` : skipKnownIds;
  const text = sql`INSERT INTO ${events} (${raw([...columns, ...empty].join())}) ${raw(source)} ${ending}`;
  return { values, render: (placeholder) => text.render(placeholder) };
}

function nearTimes(times: readonly bigint[]): Sql {
  const [first, last] = [times.reduce((a, b) => (a < b ? a : b)), times.reduce((a, b) => (a > b ? a : b))];
  return sql`timestamp_ns BETWEEN ${clampTime(first - SAME_ID_WITHIN_NS)} AND ${clampTime(last + SAME_ID_WITHIN_NS)}`;
}

/** Leaves out the rows whose id is stored, or is that of an earlier row. */
export async function withoutKnownIds<Row extends { readonly values: RowValues }>(
  { dialect, events, query }: Session,
  rows: readonly Row[],
): Promise<Row[]> {
  const [ids, times] = [rows.map(({ values }) => values[0]), rows.map(({ values }) => values.at(-1) as bigint)];
  // Parts have no index of ids, and only the time keeps this from reading them all.
  const narrowing = dialect.parts ? sql`AND ${nearTimes(times)} ${dialect.parts.withCopies}` : raw('');
  const found = await query<{ known: string }>(
    sql`SELECT ${dialect.keyText('id')} AS known FROM ${events} WHERE ${oneOf('id', ids)} ${narrowing}`,
  );
  const seen = new Set(found.map(({ known }) => known));
  return rows.filter(({ values: [id] }) => !seen.has(id) && seen.add(id));
}
