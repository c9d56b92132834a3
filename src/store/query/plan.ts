import type { Session } from '../database/session.js';
import { allOf, joined, oneOf, raw, type Sql, sql } from '../database/sql.js';
import { type Column, type EventRow, type Place, selectList } from '../row.js';
import { type Check, type Criteria, INDEXES, type IndexRuns, type Narrowing } from './filter.js';

/** A place to go on from. With no `pos`, it is past every row of that nanosecond. */
export type Position = Pick<Place, 'ns'> & Partial<Place>;

/** A query's SQL, for any window of time: after `from`, and up to and including `edge`. */
export class Plan {
  /** Whether SQL alone cannot say which rows match. */
  readonly hasChecks: boolean;
  /** Whether it is one lane with nothing else to test, which a LIMIT ends without any window. */
  readonly isDirect: boolean;
  readonly laneCount: number;
  readonly #session: Session;
  readonly #criteria: Criteria;
  readonly #conditions: readonly Sql[];
  readonly #checks: readonly Check[];
  readonly #index: IndexRuns | undefined;
  readonly #lanes: readonly Sql[];

  constructor(session: Session, criteria: Criteria, narrowings: readonly Narrowing[]) {
    const [index] = INDEXES.flatMap((name) =>
      narrowings.flatMap((each) => (each.index?.name === name ? each.index : [])),
    );
    const laneOf = ({ column, rest }: IndexRuns, key: string): Sql =>
      allOf([session.dialect.leading(column, key), rest ?? []].flat());
    this.#session = session;
    this.#criteria = criteria;
    this.#conditions = narrowings.map(({ condition }) => condition);
    this.#checks = narrowings.flatMap(({ check }) => check ?? []);
    this.#index = index;
    this.#lanes = index?.keys.map((key) => laneOf(index, key)) ?? [allOf([])];
    this.hasChecks = this.#checks.length > 0;
    this.laneCount = this.#lanes.length;
    this.isDirect = this.laneCount === 1 && narrowings.length === (index ? 1 : 0);
  }

  /** What follows FROM for the rows of a window that pass the conditions. */
  window(from: Position | undefined, edge: bigint | undefined): Sql {
    const conditions = this.isDirect ? this.#lanes : this.#conditions;
    return sql`${this.#table} WHERE ${allOf([...conditions, ...this.#bounds(from, edge)])}`;
  }

  /** What follows FROM for the rows with these numbers. */
  among(positions: readonly bigint[]): Sql {
    return sql`${this.#session.events} ${this.#session.dialect.through(undefined)} WHERE ${oneOf('seq', positions)}`;
  }

  read(columns: readonly Column[], from: Position | undefined, edge: bigint | undefined, limit: number): Sql {
    const order = this.#order(this.isDirect, 'timestamp_ns', 'seq');
    return sql`SELECT ${this.#selectList(columns)} FROM ${this.window(from, edge)} ${order} LIMIT ${BigInt(limit)}`;
  }

  readAmong(columns: readonly Column[], positions: readonly bigint[]): Sql {
    const conditions = allOf([...this.#conditions, ...this.#bounds(undefined, undefined)]);
    return sql`SELECT ${this.#selectList(columns)} FROM ${this.among(positions)} AND ${conditions} ORDER BY seq`;
  }

  /** As `ns`, the time up to which no lane has more than about `rows` rows. NULL if none has that many left. */
  findEdge(from: Position | undefined, rows: number): Sql {
    const bounds = allOf(this.#bounds(from, undefined));
    const ending = sql`${this.#order(true, 'timestamp_ns')} LIMIT 1 OFFSET ${BigInt(rows)}`;
    const edges = this.#lanes.map(
      (lane) => sql`SELECT (SELECT timestamp_ns FROM ${this.#table} WHERE ${lane} AND ${bounds} ${ending}) AS edge`,
    );
    const nearest = this.#session.dialect.integer(raw(this.#criteria.newestFirst ? 'MAX(edge)' : 'MIN(edge)'));
    return sql`SELECT ${nearest} AS ns FROM (${joined(edges, ' UNION ALL ')}) edges`;
  }

  passing(rows: EventRow[]): EventRow[] {
    return rows.filter((row) => this.#checks.every(({ passes }) => passes(row)));
  }

  get #table(): Sql {
    const { events, dialect } = this.#session;
    return sql`${events} ${dialect.through(`eventrail_events_${this.#index?.name ?? 'time'}`)}`;
  }

  /** Only PostgreSQL is told of a lane's column: see `leading`. MariaDB would answer by sorting the whole lane. */
  #order(inOneLane: boolean, ...columns: string[]): Sql {
    const first = inOneLane && this.#session.dialect.provider === 'postgresql' ? this.#index?.column : undefined;
    const direction = this.#criteria.newestFirst ? 'DESC' : 'ASC';
    const terms = [first ?? [], columns].flat().map((column) => `${column} ${direction}`);
    return raw(`ORDER BY ${terms.join(', ')}`);
  }

  #selectList(columns: readonly Column[]): Sql {
    const checked = this.#checks.flatMap((check) => check.columns);
    return selectList(this.#session.dialect, [...new Set([...columns, ...checked])]);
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
    const beyond = raw(newestFirst ? '<' : '>');
    return [
      least === undefined ? [] : sql`timestamp_ns >= ${least}`,
      most === undefined ? [] : sql`timestamp_ns <= ${most}`,
      from?.pos === undefined ? [] : sql`timestamp_ns <> ${BigInt(from.ns)} OR seq ${beyond} ${BigInt(from.pos)}`,
    ].flat();
  }
}
