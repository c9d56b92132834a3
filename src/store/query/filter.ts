import type { Session } from '../database/session.js';
import type { Sql } from '../database/sql.js';
import type { Column, EventRow } from '../row.js';

/** Indexes from the likeliest to narrow a query to the least. Each is `eventrail_events_<name>`. */
export const INDEXES = ['parent', 'request', 'target', 'group', 'actor', 'name', 'level'] as const;

/** The last word on a row that SQL let through, for what the three databases would each answer differently. */
export interface Check {
  readonly columns: readonly Column[];
  readonly passes: (row: EventRow) => boolean;
}

/** An index that has just the rows of a condition, in one lane for each key. Each lane is in the order of time. */
export interface IndexRuns {
  readonly name: (typeof INDEXES)[number];
  /** The index's first column. */
  readonly column: string;
  readonly keys: readonly string[];
  /** The condition on its second column, if it has one. */
  readonly rest?: Sql;
}

export interface Narrowing {
  /** True of every matching row and, unless there is a check, of no other. */
  readonly condition: Sql;
  readonly check?: Check;
  readonly index?: IndexRuns;
}

export type Filter = (session: Session) => Narrowing | Promise<Narrowing>;

/** All that a query has been told. */
export interface Criteria {
  readonly filters: readonly Filter[];
  readonly since?: bigint;
  readonly before?: bigint;
  readonly newestFirst: boolean;
}
