import type { ReportedEvent } from '../core/event/event.js';
import { describeError } from '../core/secrets/secret-text.js';
import { eventFromRecord } from '../formats/records/to-event.js';
import type { Database } from './database/database.js';
import { kindOf } from './database/failure.js';
import type { Session } from './database/session.js';
import { oneOf, raw, sql } from './database/sql.js';
import { EventsRefusedError, type Refusal } from './errors.js';
import { insertStatement } from './insert.js';
import { markOwed } from './outbox.js';
import { type RowValues, valuesOf } from './row.js';

interface EncodedRow {
  readonly index: number;
  /** As the caller gave it. */
  readonly event: ReportedEvent;
  readonly checked: ReportedEvent;
  readonly values: RowValues;
  readonly characters: number;
}

// At up to three bytes per character, a statement stays well inside the 4 MiB packet limit of an old MySQL.
const CHARACTERS_PER_WRITE = 500_000;

async function withoutKnownIds(session: Session, rows: readonly EncodedRow[]): Promise<EncodedRow[]> {
  const ids = oneOf(
    'id',
    rows.map(({ values }) => values[0]),
  );
  const found = await session.query<{ known: string }>(
    sql`SELECT ${session.dialect.keyText('id')} AS known FROM ${session.events} WHERE ${ids}`,
  );
  const seen = new Set(found.map(({ known }) => known));
  return rows.filter(({ values: [id] }) => !seen.has(id) && seen.add(id));
}

/**
 * Returns the reason if the row exceeds MySQL's packet limit. MySQL closes the connection on such a statement, which
 * would look like an outage and be retried forever.
 */
async function tooLargeForMysql(session: Session, { values, characters }: EncodedRow): Promise<string | undefined> {
  if (session.dialect.provider !== 'mysql' || characters < CHARACTERS_PER_WRITE) return undefined;
  const [row] = await session.query<{ room: unknown }>(raw('SELECT @@max_allowed_packet AS room'));
  const bytes = values.reduce<number>((sum, value) => sum + Buffer.byteLength(String(value)) + 16, 0);
  return bytes > Number(row?.room) ? `Its ${bytes} bytes are past the server's max_allowed_packet.` : undefined;
}

class AppendOperation {
  readonly refused: Refusal[] = [];
  stored = 0;
  readonly #database: Database;
  readonly #signal: AbortSignal | undefined;
  readonly #alsoOwedTo: readonly string[];

  constructor(database: Database, signal: AbortSignal | undefined, alsoOwedTo: readonly string[]) {
    this.#alsoOwedTo = alsoOwedTo;
    this.#database = database;
    this.#signal = signal;
  }

  /** Groups the events into one chunk per INSERT. An event over the size limit gets a chunk of its own. */
  *chunksOf(events: Iterable<ReportedEvent>): Generator<EncodedRow[]> {
    let chunk: EncodedRow[] = [];
    let total = 0;
    let index = 0;
    for (const event of events) {
      const row = this.#encode(event, index++);
      if (row === undefined) continue;
      total += row.characters;
      if (chunk.length === this.#database.session.dialect.rowsPerWrite || (chunk[0] && total > CHARACTERS_PER_WRITE)) {
        yield chunk;
        [chunk, total] = [[], row.characters];
      }
      chunk.push(row);
    }
    if (chunk.length > 0) yield chunk;
  }

  async write(rows: readonly EncodedRow[]): Promise<void> {
    const { session, inTransaction } = this.#database;
    const [first] = rows;
    if (first === undefined) return;
    const tooLarge = await tooLargeForMysql(session, first);
    if (tooLarge !== undefined) {
      this.#refuse(first, tooLarge);
      return;
    }
    try {
      const added = await this.#insert(rows);
      this.stored += added;
    } catch (error) {
      const kind = kindOf(error, session.dialect.provider);
      const newRows = kind === 'duplicate' ? await withoutKnownIds(session, rows) : rows;
      if (newRows.length < rows.length) return this.write(newRows);
      // Do not split the batch inside a transaction: PostgreSQL aborts it on any failure, and a transaction is all or
      // nothing anyway.
      if (inTransaction || (kind !== 'refused' && kind !== 'duplicate')) throw error;
      // Retry each half separately, to find the refused rows and store the others.
      const half = rows.length >> 1;
      if (half > 0) {
        for (const part of [rows.slice(0, half), rows.slice(half)]) await this.write(part);
        return;
      }
      // A server can reject a connection with the same error code as a bad value. In that case this probe throws too,
      // so the event is not marked as refused.
      await session.query(raw('SELECT 1 AS alive'));
      this.#refuse(first, describeError(error));
    }
  }

  async #insert(rows: readonly EncodedRow[]): Promise<number> {
    const { session } = this.#database;
    const insert = (some: readonly EncodedRow[]): Promise<number> =>
      session.execute(
        insertStatement(
          session,
          some.map(({ values }) => values),
        ),
        this.#signal,
      );
    const destinations = [...this.#database.destinations];
    const names = new Set([...destinations.map(({ name }) => name), ...this.#alsoOwedTo]);
    if (names.size === 0) return insert(rows);
    const added = await this.#database.atomically(async () => {
      const newRows = await withoutKnownIds(session, rows);
      if (newRows.length === 0) return 0;
      const count = await insert(newRows);
      for (const name of names)
        await markOwed(
          session,
          name,
          newRows.map(({ values: [id] }) => id),
        );
      return count;
    });
    for (const destination of destinations) destination.owe(added);
    return added;
  }

  #encode(event: ReportedEvent, index: number): EncodedRow | undefined {
    try {
      const checked = eventFromRecord(event);
      const values = valuesOf(checked);
      let characters = 0;
      for (const value of values) if (typeof value === 'string') characters += value.length;
      return { index, event, checked, values, characters };
    } catch (error) {
      this.#refuse({ index, event }, `Number ${index + 1} is no event. ${describeError(error)}`);
      return undefined;
    }
  }

  #refuse({ index, event }: Pick<EncodedRow, 'index' | 'event'>, reason: string): void {
    this.refused.push({ index, event, reason });
  }
}

/** `alsoOwedTo` names destinations of the outbox that only other processes deliver to. */
export async function append(
  database: Database,
  events: Iterable<ReportedEvent>,
  signal?: AbortSignal,
  alsoOwedTo: readonly string[] = [],
): Promise<number> {
  const operation = new AppendOperation(database, signal, alsoOwedTo);
  for (const chunk of operation.chunksOf(events)) {
    const rowFor = (copy: ReportedEvent, at: number): EncodedRow => {
      const row = chunk[at] as EncodedRow;
      return copy === row.checked ? row : { ...row, values: valuesOf(copy) };
    };
    await database.guardWrite(
      chunk.map(({ checked }) => checked),
      (copies) => operation.write(copies.map(rowFor)),
    );
  }
  const { refused, stored } = operation;
  if (refused.length === 0) return stored;
  throw new EventsRefusedError(
    refused.sort((a, b) => a.index - b.index),
    stored,
  );
}
