import { monotonicMs } from '../../../core/internal-runtime.js';
import { slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { ownTurn } from '../../drivers/own-turn.js';
import type { Column, EventRow, RowPosition } from '../row.js';
import type { Criteria, EventSession, FieldTest, ResolvedFilter } from './filter.js';
import { Plan, type ResumePoint } from './plan.js';

/** A loop may stop early. */
const FIRST_LOOP_ROWS = 64;
const LEAST_WINDOW_ROWS = 256;
const GROUPS_PER_TURN = 8000;
const READ_CHARACTERS = 1_000_000;

const clamp = (value: number, max: number): number => Math.max(1, Math.min(Math.round(value), max));

function charactersIn(rows: readonly Partial<EventRow>[]): number {
  return rows.reduce((sum, { payload = '', context = '' }) => sum + payload.length + context.length, 1);
}

/**
 * Scans one index in time windows, each sized to take about `scans.stepMs`. No statement runs for long, however few
 * rows match. So SQLite does not block the event loop for long, statements on a server stay within the timeout, and an
 * abort takes effect promptly.
 */
export class Scan {
  readonly #session: EventSession;
  readonly #plan: Plan;
  readonly #signal: AbortSignal | undefined;

  private constructor(session: EventSession, plan: Plan, signal: AbortSignal | undefined) {
    this.#session = session;
    this.#plan = plan;
    this.#signal = signal;
  }

  static async plan(session: EventSession, criteria: Criteria, signal?: AbortSignal): Promise<Scan> {
    const filters: ResolvedFilter[] = [];
    for (const filter of criteria.filters) filters.push(await filter(session));
    return new Scan(session, new Plan(session, criteria, filters), signal);
  }

  /** Yields the matching rows in order, in batches. Reads no further ahead than is needed to find `wanted` rows. */
  async *rows(columns: readonly Column[], wanted = Infinity, after?: ResumePoint): AsyncGenerator<EventRow[]> {
    const plan = this.#plan;
    if (plan.rangeCount === 0) return;
    let left = wanted;
    const [firstReadRows, maxReadRows] = this.#session.dialect.scans.readRows;
    let readRows = wanted === Infinity ? FIRST_LOOP_ROWS : firstReadRows;
    let windowRows = Math.min(wanted, Math.ceil((4 * readRows) / plan.rangeCount));
    for (let from = after; left > 0;) {
      const windowEnd = plan.isUnfilteredRange ? undefined : await this.#findWindowEnd(from, windowRows);
      const limit = this.hasChecks ? readRows : Math.min(readRows, left);
      const started = monotonicMs();
      const found = await this.#query<EventRow>(plan.read(columns, from, windowEnd, limit));
      const growth = this.#growthFactor(started);
      const passed = plan.applyChecks(found).slice(0, left);
      left -= passed.length;
      if (passed.length > 0) yield passed;
      if (found.length === limit) {
        from = found.at(-1);
        const rowsThatFit = (READ_CHARACTERS * limit) / charactersIn(found);
        readRows = clamp(Math.min(Math.max(limit * growth, firstReadRows), rowsThatFit), maxReadRows);
        // With several index ranges, each read sorts the whole window again, so keep the window close to the size of
        // one read.
        windowRows = clamp(windowRows / 2, Infinity);
      } else if (windowEnd === undefined) {
        return;
      } else {
        from = { ns: windowEnd };
        windowRows = this.#nextWindowRows(windowRows, Math.min(growth, Math.max(2, limit / found.length)));
      }
    }
  }

  get hasChecks(): boolean {
    return this.#plan.checks.length > 0;
  }

  /** The checks as tests of one field each, if an aggregate is to apply them to its groups. */
  get fieldTests(): FieldTest[] | undefined {
    const { checks } = this.#plan;
    const tests = this.#session.dialect.grouping.groupsByTestedFields
      ? checks.flatMap(({ ofField }) => ofField ?? [])
      : [];
    return tests.length === checks.length ? tests : undefined;
  }

  /** For a scan with no checks. */
  get condition(): Sql {
    return this.#plan.condition;
  }

  /**
   * Runs an aggregate on each part of the matching rows, and applies no checks. `statement` receives the SQL to put
   * after FROM, and `weigh` says how many plain rows a row of its result is worth.
   */
  async *aggregate<Row>(statement: (source: Sql) => Sql, weigh: (row: Row) => number = () => 1): AsyncGenerator<Row[]> {
    const plan = this.#plan;
    if (plan.rangeCount === 0) return;
    const { maxGroups } = this.#session.dialect.scans;
    const firstWindowRows = Math.ceil(maxGroups / 8 / plan.rangeCount);
    let windowRows = firstWindowRows;
    for (let from: ResumePoint | undefined; ;) {
      const windowEnd = await this.#findWindowEnd(from, windowRows);
      const started = monotonicMs();
      const whole = statement(plan.window(from, windowEnd));
      // With every database, the result is decoded on this thread. A window may have far more groups than the last had.
      const isLimited = windowRows > firstWindowRows;
      const rows = await this.#query<Row>(isLimited ? sql`${whole} LIMIT ${BigInt(maxGroups)}` : whole);
      if (isLimited && rows.length === maxGroups) {
        windowRows = firstWindowRows;
        continue;
      }
      const weight = rows.reduce((sum, row) => sum + weigh(row), 1);
      const growth = Math.min(this.#growthFactor(started), maxGroups / 2 / weight);
      for (const [at, some] of [...slicesOf(rows, GROUPS_PER_TURN)].entries()) {
        if (at > 0) await ownTurn();
        yield some;
      }
      if (windowEnd === undefined) return;
      from = { ns: windowEnd };
      windowRows = this.#nextWindowRows(windowRows, growth);
    }
  }

  /** The matching rows among these `seq` numbers, in the order they were stored. */
  async rowsBySeq(columns: readonly Column[], seqs: readonly bigint[]): Promise<EventRow[]> {
    return this.#plan.applyChecks(await this.#query<EventRow>(this.#plan.readBySeq(columns, seqs)));
  }

  #query<Row>(statement: Sql): Promise<Row[]> {
    this.#signal?.throwIfAborted();
    return this.#session.query(statement);
  }

  async #findWindowEnd(from: ResumePoint | undefined, rows: number): Promise<bigint | undefined> {
    const [row] = await this.#query<{ ns: RowPosition['ns'] | null }>(this.#plan.findWindowEnd(from, rows));
    return row === undefined || row.ns === null ? undefined : BigInt(row.ns);
  }

  /** The factor by which to scale the next step, from the duration of the step that began at `started`. */
  #growthFactor(started: number): number {
    const { stepMs, maxGrowth } = this.#session.dialect.scans;
    return Math.min(stepMs / (monotonicMs() - started), maxGrowth);
  }

  /** The minimum size keeps a scan moving when steps are slow because of network latency or a busy event loop. */
  #nextWindowRows(windowRows: number, growth: number): number {
    return clamp(
      Math.max(windowRows * growth, LEAST_WINDOW_ROWS / this.#plan.rangeCount),
      this.#session.dialect.scans.maxWindowRows,
    );
  }
}
