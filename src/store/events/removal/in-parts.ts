// Changes and deletes events in a database whose files never change. See `Parts`.
import type { ReportedEvent } from '../../../core/index.js';
import type { Database } from '../../database/database.js';
import type { Parts } from '../../dialects/dialect.js';
import { type Bindable, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { EVENT_COLUMNS, eventOf, type EventRow, selectList, WRITTEN_COLUMNS } from '../row.js';

type StoredRow = EventRow & Record<'request_id' | 'now_us', string>;
type EditOf = (row: EventRow) => Readonly<Partial<Record<string, string | null>>> | 'delete' | undefined;

/** By the sorting key, so that no other rows are read. */
function atTimesOf(rows: readonly EventRow[]): Sql {
  return oneOf(
    'timestamp_ns',
    rows.map(({ ns }) => BigInt(ns)),
  );
}

function copiesOf(rows: readonly EventRow[]): Sql {
  const ids = rows.map(({ id }) => id);
  return sql`${atTimesOf(rows)} AND ${oneOf('id', ids)}`;
}

export class PartEditor {
  readonly #database: Database;
  readonly #parts: Parts;

  constructor(database: Database, parts: Parts) {
    this.#database = database;
    this.#parts = parts;
  }

  /** Stores an edited copy of each row, then deletes the older ones. Resolves to the number of rows, and the copies. */
  async edit(given: readonly EventRow[], editOf: EditOf): Promise<{ count: number; copies: ReportedEvent[] }> {
    const { session, dialect } = this.#database;
    const seqs = given.map(({ pos }) => BigInt(pos));
    const rows = await session.query<StoredRow>(
      sql`SELECT ${selectList(dialect, EVENT_COLUMNS)}, request_id, ${dialect.integer(raw(dialect.nowUs))} AS now_us
        FROM ${session.events} WHERE ${atTimesOf(given)} AND ${oneOf('seq', seqs)}`,
    );
    const [deleted, edited]: [StoredRow[], StoredRow[]] = [[], []];
    for (const row of rows) {
      const edit = editOf(row);
      if (edit === 'delete') deleted.push(row);
      else if (edit !== undefined) edited.push({ ...row, ...edit });
    }
    if (deleted.length > 0) await this.deleteWhere(copiesOf(deleted));
    if (edited[0] !== undefined) {
      const version = BigInt(edited[0].now_us);
      const columns = [...WRITTEN_COLUMNS, 'seq', 'version'];
      const values = edited.map((row) => {
        const cells: Record<string, Bindable | bigint> = { ...row, timestamp_ns: row.ns, seq: row.pos, version };
        return columns.map((column) => cells[column] ?? null);
      });
      await session.execute(sql`INSERT INTO ${session.events} ${raw(this.#parts.insert(columns, values))}`);
      await this.deleteWhere(sql`${copiesOf(edited)} AND version < ${version}`);
    }
    return { count: deleted.length + edited.length, copies: edited.map(eventOf) };
  }

  deleteWhere(condition: Sql, signal?: AbortSignal): Promise<void> {
    const { dialect, session } = this.#database;
    return this.#runLong(dialect.deleteFrom(session.events, condition), signal);
  }

  async dropPartitionsBefore(ns: bigint, signal: AbortSignal | undefined): Promise<void> {
    for (const id of await this.#partitionsBefore(ns, 'all'))
      await this.#runLong(this.#parts.dropPartition(id), signal);
  }

  /** Has the server rewrite, in the background, the files with deleted rows: all, or those that end before a time. */
  async freeDisk(before?: bigint): Promise<void> {
    const ids = before === undefined ? [undefined] : await this.#partitionsBefore(before, 'withDeleted');
    for (const id of ids) await this.#runLong(this.#parts.dropDeletedRows(id), undefined);
  }

  async #partitionsBefore(ns: bigint, which: 'all' | 'withDeleted'): Promise<string[]> {
    const rows = await this.#database.session.query<{ found: string }>(this.#parts.partitionsBefore(ns, which));
    return rows.map(({ found }) => found);
  }

  /** Such a statement waits for the rewriting that is under way, and would go on after a timeout. */
  async #runLong(statement: Sql, signal: AbortSignal | undefined): Promise<void> {
    await this.#database.changeSchema((session) => session.execute(statement), signal);
  }
}
