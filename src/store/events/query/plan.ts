import type { Session } from '../../database/session.js';
import { allOf, joined, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { type Column, type EventRow, type RowPosition, selectList } from '../row.js';
import {
  type RowCheck,
  type Criteria,
  INDEXES,
  type IndexRanges,
  type Range,
  type ResolvedFilter,
  type SeqSources,
} from './filter.js';

/** Where a scan continues. Without `pos`, it continues after all rows with the timestamp `ns`. */
export type ResumePoint = Pick<RowPosition, 'ns'> & Partial<RowPosition>;

const throughIndex = ({ events, dialect }: Session, name: string): Sql =>
  sql`${events} ${dialect.through(`eventrail_events_${name}`)}`;

export function rangesOf(session: Session, { name, column, keys, secondCondition }: IndexRanges): Range[] {
  return keys.map((key) => ({
    table: throughIndex(session, name),
    condition: allOf([session.dialect.leading(column, key), secondCondition ?? []].flat()),
    column,
  }));
}

/** Builds a query's SQL for any time window: after `from`, and up to and including `windowEnd`. */
export class Plan {
  /** What the rows that the SQL returns must also pass in JavaScript. */
  readonly checks: readonly RowCheck[];
  /** Whether the query reads one index range with no other filter. A LIMIT then bounds the work without a window. */
  readonly isUnfilteredRange: boolean;
  readonly rangeCount: number;
  readonly #session: Session;
  readonly #criteria: Criteria;
  readonly #conditions: readonly Sql[];
  readonly #index: IndexRanges | SeqSources | undefined;
  readonly #ranges: readonly Range[];

  constructor(session: Session, criteria: Criteria, filters: readonly ResolvedFilter[]) {
    // Of two that are alike, the later one is more likely what the reader looks for, and the earlier one a tenant.
    const latestFirst = filters.flatMap(({ index }) => index ?? []).reverse();
    const hasParts = session.dialect.parts !== undefined;
    const [index] = hasParts ? [] : INDEXES.flatMap((name) => latestFirst.filter((each) => each.name === name));
    // Parts are in time order alone, but the conditions that have an index elsewhere are quick to test there.
    const quick = hasParts ? filters.flatMap((filter) => (filter.index ? filter.condition : [])) : [];
    this.#session = session;
    this.#criteria = criteria;
    this.#conditions = filters.map(({ condition }) => condition);
    this.checks = filters.flatMap(({ check }) => check ?? []);
    this.#index = index;
    if (index === undefined) this.#ranges = [{ table: this.#table, condition: allOf(quick) }];
    else this.#ranges = 'ordered' in index ? index.ordered : rangesOf(session, index);
    this.rangeCount = this.#ranges.length;
    this.isUnfilteredRange =
      !hasParts && this.rangeCount === 1 && filters.length === (index && 'keys' in index ? 1 : 0);
  }

  /** The SQL after FROM that selects the rows in a window that satisfy the conditions. */
  window(from: ResumePoint | undefined, windowEnd: bigint | undefined): Sql {
    const { dialect, events } = this.#session;
    const bounds = this.#bounds(from, windowEnd);
    if (this.#index !== undefined && 'ordered' in this.#index) {
      const seqs = [...this.#ranges, ...this.#index.unordered].map(
        ({ table, condition }) => sql`SELECT seq AS hit FROM ${table} WHERE ${allOf([condition, ...bounds])}`,
      );
      return sql`${dialect.rowsAmong(events, joined(seqs, ' UNION '))} AND ${allOf(this.#conditions)}`;
    }
    const conditions = this.isUnfilteredRange ? this.#ranges.map(({ condition }) => condition) : this.#conditions;
    return sql`${this.#table} WHERE ${allOf([...conditions, ...bounds])}`;
  }

  /** What SQL can test of the whole query. */
  get condition(): Sql {
    return allOf([...this.#conditions, ...this.#bounds(undefined, undefined)]);
  }

  /** The SQL after FROM that selects the rows with these `seq` numbers. */
  withSeqs(seqs: readonly bigint[]): Sql {
    return sql`${this.#session.events} ${this.#session.dialect.through(undefined)} WHERE ${oneOf('seq', seqs)}`;
  }

  read(columns: readonly Column[], from: ResumePoint | undefined, windowEnd: bigint | undefined, limit: number): Sql {
    const order = this.#order(this.isUnfilteredRange ? this.#ranges[0] : undefined, 'timestamp_ns', 'seq');
    return sql`SELECT ${this.#selectList(columns)} FROM ${this.window(from, windowEnd)} ${order} LIMIT ${BigInt(limit)}`;
  }

  readBySeq(columns: readonly Column[], seqs: readonly bigint[]): Sql {
    return sql`SELECT ${this.#selectList(columns)} FROM ${this.withSeqs(seqs)} AND ${this.condition} ORDER BY seq`;
  }

  /**
   * Selects, as `ns`, the end of a window in which no index range has more than about `rows` rows. The result is NULL
   * if no range has that many rows left.
   */
  findWindowEnd(from: ResumePoint | undefined, rows: number): Sql {
    const bounds = allOf(this.#bounds(from, undefined));
    const { dialect } = this.#session;
    const atOffset = (range: Range): Sql => sql`FROM ${range.table} WHERE ${range.condition} AND ${bounds}
      ${this.#order(range, 'timestamp_ns')} LIMIT 1 OFFSET ${BigInt(rows)}`;
    if (dialect.parts !== undefined) {
      return sql`SELECT ${dialect.integer(raw('timestamp_ns'))} AS ns ${atOffset(this.#ranges[0] as Range)} ${dialect.parts.withCopies}`;
    }
    const rangeEnds = this.#ranges.map((range) => sql`SELECT (SELECT timestamp_ns ${atOffset(range)}) AS edge`);
    const nearest = dialect.integer(raw(this.#criteria.newestFirst ? 'MAX(edge)' : 'MIN(edge)'));
    return sql`SELECT ${nearest} AS ns FROM (${joined(rangeEnds, ' UNION ALL ')}) edges`;
  }

  applyChecks(rows: EventRow[]): EventRow[] {
    return rows.filter((row) => this.checks.every(({ passes }) => passes(row)));
  }

  get #table(): Sql {
    return throughIndex(this.#session, this.#index?.name ?? 'time');
  }

  #order(range: Range | undefined, ...columns: string[]): Sql {
    const first = this.#session.dialect.ordersByLeading ? range?.column : undefined;
    const direction = this.#criteria.newestFirst ? 'DESC' : 'ASC';
    const terms = [first ?? [], columns].flat().map((column) => `${column} ${direction}`);
    return raw(`ORDER BY ${terms.join(', ')}`);
  }

  #selectList(columns: readonly Column[]): Sql {
    const checked = this.checks.flatMap((check) => check.columns);
    return selectList(this.#session.dialect, [...new Set([...columns, ...checked])]);
  }

  /** Emits at most one lower and one upper bound: given two on one side, SQLite may seek by the looser one. */
  #bounds(from: ResumePoint | undefined, windowEnd: bigint | undefined): Sql[] {
    const { since, before, newestFirst } = this.#criteria;
    const step = newestFirst ? -1n : 1n;
    const start = from && BigInt(from.ns) + (from.pos === undefined ? step : 0n);
    const [low, high] = newestFirst ? [windowEnd, start] : [start, windowEnd];
    const last = before === undefined ? undefined : before - 1n;
    const min = since === undefined || (low !== undefined && low > since) ? low : since;
    const max = last === undefined || (high !== undefined && high < last) ? high : last;
    const beyond = raw(newestFirst ? '<' : '>');
    return [
      min === undefined ? [] : sql`timestamp_ns >= ${min}`,
      max === undefined ? [] : sql`timestamp_ns <= ${max}`,
      from?.pos === undefined ? [] : sql`timestamp_ns <> ${BigInt(from.ns)} OR seq ${beyond} ${BigInt(from.pos)}`,
    ].flat();
  }
}
