import { monotonicMs } from '../../core/clock.js';
import type { Session } from '../database/session.js';
import { allOf, joined, oneOf, raw, type Sql, sql } from '../database/sql.js';
import { type Column, type EventRow, type Place, selectList } from '../row.js';
import { type Check, type Criteria, INDEXES } from './filter.js';

/** A place to go on from. With no `pos`, it is past every row of that nanosecond. */
export type Position = Pick<Place, 'ns'> & Partial<Place>;

const FIRST_WINDOW_ROWS = 256;
const MAX_WINDOW_ROWS = 500_000;
const FIRST_READ_ROWS = 64;
const MAX_READ_ROWS = 1000;
const READ_CHARACTERS = 1_000_000;

const clamp = (value: number, most: number): number => Math.max(1, Math.min(Math.round(value), most));

function charactersIn(rows: readonly Partial<EventRow>[]): number {
  return rows.reduce((sum, { payload = '', context = '' }) => sum + payload.length + context.length, 1);
}

/**
 * Walks one index in windows of time, each sized to take about `stepMs`. So no statement runs long, however few rows
 * match: SQLite gives the event loop back, a server's statements stay inside the timeout, and an abort is heard.
 */
export class Scan {
  readonly #session: Session;
  readonly #criteria: Criteria;
  readonly #signal: AbortSignal | undefined;
  readonly #conditions: Sql[] = [];
  readonly #checks: Check[] = [];
  #index: (typeof INDEXES)[number] = 'time';
  #lanes: readonly Sql[] = [allOf([])];

  private constructor(session: Session, criteria: Criteria, signal: AbortSignal | undefined) {
    this.#session = session;
    this.#criteria = criteria;
    this.#signal = signal;
  }

  static async plan(session: Session, criteria: Criteria, signal?: AbortSignal): Promise<Scan> {
    const scan = new Scan(session, criteria, signal);
    for (const filter of criteria.filters) {
      const { condition, check, index } = await filter(session);
      scan.#conditions.push(condition);
      if (check) scan.#checks.push(check);
      if (index && INDEXES.indexOf(index.name) < INDEXES.indexOf(scan.#index)) {
        [scan.#index, scan.#lanes] = [index.name, index.lanes];
      }
    }
    return scan;
  }

  /** The matching rows in order, a few at a time. It reads no further ahead than it needs to give `wanted`. */
  async *rows(columns: readonly Column[], wanted = Infinity, after?: Position): AsyncGenerator<EventRow[]> {
    // One run of an index, with nothing else to test, ends at its LIMIT without a window.
    const direct = this.#lanes.length === 1 && this.#conditions.length === (this.#index === 'time' ? 0 : 1);
    let left = wanted;
    let readRows = FIRST_READ_ROWS;
    let windowRows = Math.min(wanted, Math.ceil(FIRST_WINDOW_ROWS / this.#lanes.length));
    for (let from = after; left > 0;) {
      const edge = direct ? undefined : await this.#edge(from, windowRows);
      const limit = this.#checks.length > 0 ? readRows : Math.min(readRows, left);
      const started = monotonicMs();
      const found = await this.#query<EventRow>(
        sql`SELECT ${this.#selectList(columns)} FROM ${this.#matching(from, edge)}
          ORDER BY timestamp_ns ${this.#direction}, seq ${this.#direction} LIMIT ${BigInt(limit)}`,
      );
      const pace = this.#paceSince(started);
      const passed = this.#passing(found).slice(0, left);
      left -= passed.length;
      if (passed.length > 0) yield passed;
      if (found.length === limit) {
        from = found.at(-1);
        const fitting = (READ_CHARACTERS * limit) / charactersIn(found);
        readRows = clamp(Math.min(Math.max(limit * pace, FIRST_READ_ROWS), fitting), MAX_READ_ROWS);
        // Several lanes are sorted anew for each read, so their window should not be much more than one read.
        windowRows = clamp(windowRows / 2, MAX_WINDOW_ROWS);
      } else if (edge === undefined) {
        return;
      } else {
        from = { ns: edge };
        windowRows = this.#resized(windowRows, pace);
      }
    }
  }

  /** Runs an aggregate, given what follows its FROM, on each part of the matching rows. */
  async *aggregate<Row>(statement: (source: Sql) => Sql): AsyncGenerator<Row[]> {
    if (this.#checks.length > 0) {
      for await (const rows of this.rows([])) {
        yield await this.#query<Row>(statement(this.#among(rows.map(({ pos }) => BigInt(pos)))));
      }
      return;
    }
    let windowRows = Math.ceil((4 * FIRST_WINDOW_ROWS) / this.#lanes.length);
    for (let from: Position | undefined; ;) {
      const edge = await this.#edge(from, windowRows);
      const started = monotonicMs();
      const rows = await this.#query<Row>(statement(this.#matching(from, edge)));
      // What comes back is decoded on this thread, whatever the database.
      const pace = Math.min(this.#paceSince(started), (4 * MAX_READ_ROWS) / (rows.length + 1));
      yield rows;
      if (edge === undefined) return;
      from = { ns: edge };
      windowRows = this.#resized(windowRows, pace);
    }
  }

  /** Those of the rows with these numbers that match, in the order of storing. */
  async rowsAmong(columns: readonly Column[], positions: readonly bigint[]): Promise<EventRow[]> {
    const conditions = allOf([...this.#conditions, ...this.#bounds(undefined, undefined)]);
    return this.#passing(
      await this.#query<EventRow>(
        sql`SELECT ${this.#selectList(columns)} FROM ${this.#among(positions)} AND ${conditions} ORDER BY seq`,
      ),
    );
  }

  get #direction(): Sql {
    return raw(this.#criteria.newestFirst ? 'DESC' : 'ASC');
  }

  get #table(): Sql {
    return sql`${this.#session.events} ${this.#session.dialect.through(`eventrail_events_${this.#index}`)}`;
  }

  #query<Row>(statement: Sql): Promise<Row[]> {
    this.#signal?.throwIfAborted();
    return this.#session.query(statement);
  }

  #selectList(columns: readonly Column[]): Sql {
    const checked = this.#checks.flatMap((check) => check.columns);
    return selectList(this.#session.dialect, [...new Set([...columns, ...checked])]);
  }

  #passing(rows: EventRow[]): EventRow[] {
    return rows.filter((row) => this.#checks.every(({ passes }) => passes(row)));
  }

  #among(positions: readonly bigint[]): Sql {
    return sql`${this.#session.events} ${this.#session.dialect.through(undefined)} WHERE ${oneOf('seq', positions)}`;
  }

  #matching(from: Position | undefined, edge: bigint | undefined): Sql {
    return sql`${this.#table} WHERE ${allOf([...this.#conditions, ...this.#bounds(from, edge)])}`;
  }

  /** At most one bound on each side: given two, SQLite may seek by the looser. */
  #bounds(from: Position | undefined, edge: bigint | undefined): Sql[] {
    const { since, before, newestFirst } = this.#criteria;
    const step = newestFirst ? -1n : 1n;
    const start = from && BigInt(from.ns) + (from.pos === undefined ? step : 0n);
    const [low, high] = newestFirst ? [edge, start] : [start, edge];
    const last = before === undefined ? undefined : before - 1n;
    const least = since === undefined || (low !== undefined && low > since) ? low : since;
    const most = last === undefined || (high !== undefined && high < last) ? high : last;
    return [
      least === undefined ? [] : sql`timestamp_ns >= ${least}`,
      most === undefined ? [] : sql`timestamp_ns <= ${most}`,
      from?.pos === undefined
        ? []
        : sql`timestamp_ns <> ${BigInt(from.ns)} OR seq ${raw(newestFirst ? '<' : '>')} ${BigInt(from.pos)}`,
    ].flat();
  }

  /** The time up to which no lane has more than about `rows` rows, or `undefined` if none has that many left. */
  async #edge(from: Position | undefined, rows: number): Promise<bigint | undefined> {
    const edges = this.#lanes.map(
      (
        lane,
      ) => sql`SELECT (SELECT timestamp_ns FROM ${this.#table} WHERE ${allOf([lane, ...this.#bounds(from, undefined)])}
        ORDER BY timestamp_ns ${this.#direction} LIMIT 1 OFFSET ${BigInt(rows)}) AS edge`,
    );
    const nearest = this.#session.dialect.integer(raw(this.#criteria.newestFirst ? 'MAX(edge)' : 'MIN(edge)'));
    const [row] = await this.#query<{ ns: Place['ns'] | null }>(
      sql`SELECT ${nearest} AS ns FROM (${joined(edges, ' UNION ALL ')}) edges`,
    );
    return row === undefined || row.ns === null ? undefined : BigInt(row.ns);
  }

  /** By how much the next step may be larger than the one that began at `started`. */
  #paceSince(started: number): number {
    return Math.min(this.#session.dialect.stepMs / (monotonicMs() - started), 2);
  }

  /** The floor keeps a scan moving where the time goes to waiting, for the network or for a busy event loop. */
  #resized(windowRows: number, pace: number): number {
    return clamp(Math.max(windowRows * pace, FIRST_WINDOW_ROWS / this.#lanes.length), MAX_WINDOW_ROWS);
  }
}
