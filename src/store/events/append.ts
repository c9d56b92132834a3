import type { ReportedEvent } from '../../core/index.js';
import { describeError } from '../../core/internal-secrets.js';
import { eventFromJson } from '../../formats/json/event-json.js';
import { eventFromRecord } from '../../formats/records/to-event.js';
import { EventsRefusedError, type Refusal } from '../api/errors.js';
import type { Database } from '../database/database.js';
import type { Statement } from '../database/session.js';
import { raw } from '../dialects/sql.js';
import { ownTurn } from '../drivers/own-turn.js';
import type { InsertStep, WriteGuard } from './hooks.js';
import { insertStatement, withoutKnownIds } from './insert.js';
import { type RowValues, valuesOf } from './row.js';
import { valuesOfLine } from './row-of-line.js';
import { insertTogether } from './shared-inserts.js';

/** A JSON line from a subscriber's queue. */
export class QueuedLine {
  readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }
}

type Given = ReportedEvent | QueuedLine;

interface EncodedRow {
  readonly index: number;
  readonly given: Given;
  /** For a line, absent until the event is needed. */
  checked: ReportedEvent | undefined;
  readonly values: RowValues;
  readonly characters: number;
}

const check = (given: Given): ReportedEvent =>
  given instanceof QueuedLine ? eventFromJson(given.bytes.toString()) : eventFromRecord(given);

/** The rows of one INSERT. */
interface Chunk {
  readonly rows: readonly EncodedRow[];
  /** Made ahead, while the last chunk is being written. */
  readonly statement?: Statement | undefined;
}

export interface AppendOptions {
  readonly guard: WriteGuard;
  readonly steps: readonly InsertStep[];
  readonly signal: AbortSignal | undefined;
}

const FEW_ROWS = 200;
const ROWS_THROUGH_CLIENT = 500;
const READ_AHEAD = 1000;

/** Gives the event loop a turn after about two milliseconds of work on rows. */
class Pace {
  #work = 0;

  /** Counts the work on these rows. Await the result if there is one. */
  after(rows: number, characters: number): Promise<void> | undefined {
    this.#work += 500 * rows + characters;
    if (this.#work < 200_000) return undefined;
    this.#work = 0;
    return ownTurn();
  }
}

/**
 * Returns the reason if the row is past the size of statement at which the server closes the connection. That
 * would look like an outage and be retried forever.
 */
async function whyTooLarge(
  { session, driver }: Database,
  { values, characters }: EncodedRow,
): Promise<string | undefined> {
  const { maxBytes, maxCharacters } = session.dialect.inserts;
  if (maxBytes === undefined || characters < maxCharacters) return undefined;
  const [row] = await session.query<{ room: unknown }>(maxBytes);
  const factor = driver.inlinesValues === true ? 2 : 1;
  const bytes = values.reduce<number>((sum, value) => sum + factor * (Buffer.byteLength(String(value)) + 16), 0);
  return bytes > Number(row?.room) ? `Its ${bytes} bytes are past the server's max_allowed_packet.` : undefined;
}

class AppendOperation {
  readonly refused: Refusal[] = [];
  stored = 0;
  readonly #database: Database;
  readonly #signal: AbortSignal | undefined;
  readonly #steps: readonly InsertStep[];

  constructor(database: Database, { steps, signal }: AppendOptions) {
    this.#database = database;
    this.#steps = steps;
    this.#signal = signal;
  }

  /** Groups the events into one chunk per INSERT. An event over the size limit gets a chunk of its own. */
  async *chunksOf(events: Iterable<Given>): AsyncGenerator<Chunk> {
    const [firstRoom, laterRoom] = this.#rowsPerChunk();
    const { maxCharacters } = this.#database.dialect.inserts;
    const pace = new Pace();
    let rows: EncodedRow[] = [];
    let [index, total, room] = [0, 0, firstRoom];
    const finish = async (): Promise<Chunk> => {
      const chunk = { rows, statement: this.#statementOf(rows) };
      await pace.after(rows.length, total);
      [rows, total, room] = [[], 0, laterRoom];
      return chunk;
    };
    for (const event of events) {
      const row = this.#encode(event, index++);
      if (row === undefined) continue;
      if (rows.length === room || (rows[0] && total + row.characters > maxCharacters)) yield finish();
      rows.push(row);
      total += row.characters;
      const turn = pace.after(1, row.characters);
      if (turn !== undefined) await turn;
    }
    if (rows.length > 0) yield finish();
  }

  async write({ rows, statement }: Chunk): Promise<void> {
    const { session, failures, inTransaction } = this.#database;
    const [first] = rows;
    if (first === undefined) return;
    const tooLarge = await whyTooLarge(this.#database, first);
    if (tooLarge !== undefined) {
      this.#refuse(first, tooLarge);
      return;
    }
    try {
      const added = await this.#insert(rows, statement);
      this.stored += added;
    } catch (error) {
      const kind = failures.kindOf(error);
      const newRows = kind === 'duplicate' ? await withoutKnownIds(session, rows) : rows;
      if (newRows.length < rows.length) return this.write({ rows: newRows });
      // Do not split the batch inside a transaction: PostgreSQL aborts it on any failure, and a transaction is all or
      // nothing anyway.
      if (inTransaction || (kind !== 'refused' && kind !== 'duplicate')) throw error;
      // Retry each half separately, to find the refused rows and store the others.
      const half = rows.length >> 1;
      if (half > 0) {
        for (const part of [rows.slice(0, half), rows.slice(half)]) await this.write({ rows: part });
        return;
      }
      // A server can reject a connection with the same error code as a bad value. In that case this probe throws too,
      // so the event is not marked as refused.
      await session.query(raw('SELECT 1 AS alive'));
      this.#refuse(first, describeError(error));
    }
  }

  #rowsPerChunk(): [first: number, later: number] {
    const { dialect, isBorrowed, inTransaction } = this.#database;
    const { maxRows } = dialect.inserts;
    if ((dialect.isEmbedded && !isBorrowed) || dialect.parts !== undefined) return [maxRows, maxRows];
    // A client handles all of a statement's values in one turn.
    if (isBorrowed || inTransaction || this.#steps.length > 0) return [ROWS_THROUGH_CLIENT, ROWS_THROUGH_CLIENT];
    // The database is idle until it gets the first chunk.
    return [FEW_ROWS, maxRows];
  }

  /** An INSERT that skips known ids must say which were new. One that does not skip them has added every row. */
  get #returnsIds(): boolean {
    return this.#steps.length > 0 && this.#database.dialect.inserts.skipKnownIds !== undefined;
  }

  #statementOf(rows: readonly EncodedRow[]): Statement {
    return insertStatement(
      this.#database.session,
      rows.map(({ values }) => values),
      this.#returnsIds,
    );
  }

  async #insert(rows: readonly EncodedRow[], statement = this.#statementOf(rows)): Promise<number> {
    const { session } = this.#database;
    if (session.dialect.parts !== undefined)
      return insertTogether(this.#database, { rows, statement, signal: this.#signal });
    if (this.#steps.length === 0) return session.execute(statement, this.#signal);
    // Before the transaction, since parsing takes turns of the event loop.
    if (this.#steps.some(({ readsEvents }) => readsEvents)) await eventsOf(rows);
    return this.#database.atomically(async () => {
      let added = rows;
      if (this.#returnsIds) {
        const newIds = new Set((await session.query<{ added: string }>(statement)).map((row) => row.added));
        added = rows.filter(({ values: [id] }) => newIds.delete(id));
      } else await session.execute(statement);
      const [ids, events] = [added.map(({ values: [id] }) => id), added.flatMap(({ checked }) => checked ?? [])];
      if (added.length > 0) for (const step of this.#steps) await step.run(ids, events);
      return added.length;
    }, this.#signal);
  }

  #encode(given: Given, index: number): EncodedRow | undefined {
    try {
      let checked: ReportedEvent | undefined;
      const values =
        (given instanceof QueuedLine && valuesOfLine(given.bytes.toString())) || valuesOf((checked = check(given)));
      let characters = 0;
      for (const value of values) if (typeof value === 'string') characters += value.length;
      return { index, given, checked, values, characters };
    } catch (error) {
      this.#refuse({ index, given }, `Number ${index + 1} is no event. ${describeError(error)}`);
      return undefined;
    }
  }

  #refuse({ index, given }: Pick<EncodedRow, 'index' | 'given'>, reason: string): void {
    this.refused.push({ index, event: given as ReportedEvent, reason });
  }
}

async function eventsOf(rows: readonly EncodedRow[]): Promise<ReportedEvent[]> {
  const pace = new Pace();
  for (const row of rows) {
    if (row.checked !== undefined) continue;
    row.checked = check(row.given);
    // Parsing a line is about twice the work of cutting it.
    await pace.after(2, 2 * row.characters);
  }
  return rows.map(({ checked }) => checked as ReportedEvent);
}

/**
 * `append` takes several turns of the event loop, and the caller may empty its list meanwhile. So a list is copied. Other
 * iterables may be endless, and only their start is.
 */
export function readAhead<T>(items: Iterable<T>): Iterable<T> {
  if (Array.isArray(items) || items instanceof Set) return [...(items as T[])];
  const iterator = items[Symbol.iterator]();
  const start: T[] = [];
  while (start.length < READ_AHEAD) {
    const step = iterator.next();
    if (step.done === true) return start;
    start.push(step.value);
  }
  return (function* () {
    yield* start;
    yield* { [Symbol.iterator]: () => iterator };
  })();
}

export async function append(database: Database, events: Iterable<Given>, options: AppendOptions): Promise<number> {
  const operation = new AppendOperation(database, options);
  const store = (chunk: Chunk): Promise<void> => {
    const rowFor = (copy: ReportedEvent, at: number): EncodedRow => {
      const row = chunk.rows[at] as EncodedRow;
      return copy === row.checked ? row : { ...row, checked: copy, values: valuesOf(copy) };
    };
    return options.guard(
      () => eventsOf(chunk.rows),
      (copies) => operation.write(copies === undefined ? chunk : { rows: copies.map(rowFor) }),
    );
  };
  // The next chunk is encoded while the database writes this one. They are written one at a time, to keep the order.
  let writing: Promise<void> | undefined;
  try {
    for await (const chunk of operation.chunksOf(events)) {
      await writing;
      writing = store(chunk);
      // Its failure is thrown where it is awaited.
      writing.catch(() => undefined);
    }
  } finally {
    await writing;
  }
  const { refused, stored } = operation;
  if (refused.length === 0) return stored;
  throw new EventsRefusedError(
    refused.sort((a, b) => a.index - b.index),
    stored,
  );
}
