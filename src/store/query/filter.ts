import type { Session } from '../database/session.js';
import type { Sql } from '../database/sql.js';
import type { Column, EventRow } from '../row.js';

/** Indexes from the likeliest to narrow a query to the least. Each is `eventrail_events_<name>`. */
export const INDEXES = ['parent', 'request', 'target', 'group', 'actor', 'name', 'level', 'time'] as const;

/** The last word on a row that SQL let through, for what the three databases would each answer differently. */
export interface Check {
  readonly columns: readonly Column[];
  readonly passes: (row: EventRow) => boolean;
}

export interface Narrowing {
  /** True of every matching row and, unless there is a check, of no other. */
  readonly condition: Sql;
  readonly check?: Check;
  /** An index that has just the rows of `condition`, as runs that are each in the order of time. */
  readonly index?: { readonly name: (typeof INDEXES)[number]; readonly lanes: readonly Sql[] };
}

export type Filter = (session: Session) => Narrowing | Promise<Narrowing>;

/** All that a query has been told. */
export interface Criteria {
  readonly filters: readonly Filter[];
  readonly since?: bigint;
  readonly before?: bigint;
  readonly newestFirst: boolean;
}
