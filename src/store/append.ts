import type { ReportedEvent } from '../core/event/event.js';
import { describeError } from '../core/snapshot/secret-text.js';
import { eventFromRecord } from '../formats/records/to-event.js';
import type { Database } from './database/database.js';
import { kindOf } from './database/failure.js';
import type { Session } from './database/session.js';
import { oneOf, raw, sql } from './database/sql.js';
import { EventsRefusedError, type Refusal } from './errors.js';
import { insertOf } from './insert.js';
import { type RowValues, valuesOf } from './row.js';

interface Pending {
  readonly index: number;
  readonly event: ReportedEvent;
  readonly values: RowValues;
  readonly characters: number;
}

// At three bytes each, well inside the 4 MiB packet of an old MySQL.
const CHARACTERS_PER_WRITE = 500_000;

async function withoutKnownIds(session: Session, rows: readonly Pending[]): Promise<Pending[]> {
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

/** MySQL answers a statement that is too large by hanging up, which would pass for an outage and be retried for ever. */
async function tooLargeForMysql(session: Session, { values, characters }: Pending): Promise<string | undefined> {
  if (session.dialect.provider !== 'mysql' || characters < CHARACTERS_PER_WRITE) return undefined;
  const [row] = await session.query<{ room: unknown }>(raw('SELECT @@max_allowed_packet AS room'));
  const bytes = values.reduce<number>((sum, value) => sum + Buffer.byteLength(String(value)) + 16, 0);
  return bytes > Number(row?.room) ? `Its ${bytes} bytes are past the server's max_allowed_packet.` : undefined;
}

class Appending {
  readonly refused: Refusal[] = [];
  stored = 0;
  readonly #database: Database;
  readonly #signal: AbortSignal | undefined;

  constructor(database: Database, signal: AbortSignal | undefined) {
    this.#database = database;
    this.#signal = signal;
  }

  /** Groups the events into statements. One that is too large for company travels alone. */
  *chunksOf(events: Iterable<ReportedEvent>): Generator<Pending[]> {
    let chunk: Pending[] = [];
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

  async write(rows: readonly Pending[]): Promise<void> {
    const { session, inTransaction } = this.#database;
    const [first] = rows;
    if (first === undefined) return;
    const tooLarge = await tooLargeForMysql(session, first);
    if (tooLarge !== undefined) {
      this.#refuse(first, tooLarge);
      return;
    }
    try {
      const added = await session.execute(
        insertOf(
          session,
          rows.map(({ values }) => values),
        ),
        this.#signal,
      );
      this.stored += added;
    } catch (error) {
      const kind = kindOf(error, session.dialect.provider);
      const unknown = kind === 'duplicate' ? await withoutKnownIds(session, rows) : rows;
      if (unknown.length < rows.length) return this.write(unknown);
      // A failure ends a PostgreSQL transaction, and a transaction is all or nothing in any case.
      if (inTransaction || (kind !== 'refused' && kind !== 'duplicate')) throw error;
      const half = rows.length >> 1;
      if (half > 0) {
        for (const part of [rows.slice(0, half), rows.slice(half)]) await this.write(part);
        return;
      }
      // A server can turn a connection away with the same code as a value. Then this fails too, and no event is blamed.
      await session.query(raw('SELECT 1 AS alive'));
      this.#refuse(first, describeError(error));
    }
  }

  #encode(event: ReportedEvent, index: number): Pending | undefined {
    try {
      const values = valuesOf(eventFromRecord(event));
      let characters = 0;
      for (const value of values) if (typeof value === 'string') characters += value.length;
      return { index, event, values, characters };
    } catch (error) {
      this.#refuse({ index, event }, `Number ${index + 1} is no event. ${describeError(error)}`);
      return undefined;
    }
  }

  #refuse({ index, event }: Pick<Pending, 'index' | 'event'>, reason: string): void {
    this.refused.push({ index, event, reason });
  }
}

export async function append(
  database: Database,
  events: Iterable<ReportedEvent>,
  signal?: AbortSignal,
): Promise<number> {
  const appending = new Appending(database, signal);
  for (const chunk of appending.chunksOf(events)) await appending.write(chunk);
  const { refused, stored } = appending;
  if (refused.length === 0) return stored;
  throw new EventsRefusedError(
    refused.sort((a, b) => a.index - b.index),
    stored,
  );
}
