import type { Session, Statement } from '../database/session.js';
import { type Bindable, raw, sql } from '../dialects/sql.js';
import { type RowValues, WRITTEN_COLUMNS } from './row.js';

const bindable = (value: Bindable | bigint): Bindable => (typeof value === 'bigint' ? String(value) : value);

/** One statement for all the rows. With `returnsIds`, it selects the id of each new one as `added`. */
export function insertStatement(
  { dialect, events }: Session,
  rows: readonly RowValues[],
  returnsIds: boolean,
): Statement {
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
