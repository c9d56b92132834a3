import { monotonicMs } from '../../core/runtime/clock.js';
import type { Session } from '../database/session.js';
import type { Sql } from '../database/sql.js';
import type { Column, EventRow, Place } from '../row.js';
import type { Criteria, Narrowing } from './filter.js';
import { Plan, type Position } from './plan.js';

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
  readonly #plan: Plan;
  readonly #signal: AbortSignal | undefined;

  private constructor(session: Session, plan: Plan, signal: AbortSignal | undefined) {
    this.#session = session;
    this.#plan = plan;
    this.#signal = signal;
  }

  static async plan(session: Session, criteria: Criteria, signal?: AbortSignal): Promise<Scan> {
    const narrowings: Narrowing[] = [];
    for (const filter of criteria.filters) narrowings.push(await filter(session));
    return new Scan(session, new Plan(session, criteria, narrowings), signal);
  }

  /** The matching rows in order, a few at a time. It reads no further ahead than it needs to give `wanted`. */
  async *rows(columns: readonly Column[], wanted = Infinity, after?: Position): AsyncGenerator<EventRow[]> {
    const plan = this.#plan;
    if (plan.laneCount === 0) return;
    let left = wanted;
    let readRows = FIRST_READ_ROWS;
    let windowRows = Math.min(wanted, Math.ceil(FIRST_WINDOW_ROWS / plan.laneCount));
    for (let from = after; left > 0;) {
      const edge = plan.isDirect ? undefined : await this.#edge(from, windowRows);
      const limit = plan.hasChecks ? readRows : Math.min(readRows, left);
      const started = monotonicMs();
      const found = await this.#query<EventRow>(plan.read(columns, from, edge, limit));
      const pace = this.#paceSince(started);
      const passed = plan.passing(found).slice(0, left);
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
    const plan = this.#plan;
    if (plan.laneCount === 0) return;
    if (plan.hasChecks) {
      for await (const rows of this.rows([])) {
        yield await this.#query<Row>(statement(plan.among(rows.map(({ pos }) => BigInt(pos)))));
      }
      return;
    }
    let windowRows = Math.ceil((4 * FIRST_WINDOW_ROWS) / plan.laneCount);
    for (let from: Position | undefined; ;) {
      const edge = await this.#edge(from, windowRows);
      const started = monotonicMs();
      const rows = await this.#query<Row>(statement(plan.window(from, edge)));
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
    return this.#plan.passing(await this.#query<EventRow>(this.#plan.readAmong(columns, positions)));
  }

  #query<Row>(statement: Sql): Promise<Row[]> {
    this.#signal?.throwIfAborted();
    return this.#session.query(statement);
  }

  async #edge(from: Position | undefined, rows: number): Promise<bigint | undefined> {
    const [row] = await this.#query<{ ns: Place['ns'] | null }>(this.#plan.findEdge(from, rows));
    return row === undefined || row.ns === null ? undefined : BigInt(row.ns);
  }

  /** By how much the next step may be larger than the one that began at `started`. */
  #paceSince(started: number): number {
    return Math.min(this.#session.dialect.stepMs / (monotonicMs() - started), 2);
  }

  /** The floor keeps a scan moving where the time goes to waiting, for the network or for a busy event loop. */
  #resized(windowRows: number, pace: number): number {
    return clamp(Math.max(windowRows * pace, FIRST_WINDOW_ROWS / this.#plan.laneCount), MAX_WINDOW_ROWS);
  }
}
