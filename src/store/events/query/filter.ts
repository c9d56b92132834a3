import type { ReportedEvent } from '../../../core/index.js';
import type { FieldView } from '../../../filters/field-view.js';
import type { Field } from '../../../filters/fields.js';
import type { Session } from '../../database/session.js';
import type { Sql } from '../../dialects/sql.js';
import type { Column, EventRow } from '../row.js';

/**
 * The indexes, from the most selective to the least. The full name of each is `eventrail_events_<name>`, except for
 * `refs`, which is several of them, and `field`, which is a table.
 */
export const INDEXES = ['parent', 'request', 'target', 'group', 'actor', 'refs', 'field', 'name', 'level'] as const;

/**
 * A final test, in JavaScript, of each row that the SQL returned. Used for conditions that the databases would
 * each evaluate differently.
 */
export interface RowCheck {
  readonly columns: readonly Column[];
  readonly passes: (row: EventRow) => boolean;
  /** The same test, if it reads only one field. */
  readonly ofField?: FieldTest | undefined;
}

export interface FieldTest {
  readonly field: Field;
  readonly matches: (event: ReportedEvent) => boolean;
}

/** The parts of an index that hold exactly the rows of a condition: one range per key, each in time order. */
export interface IndexRanges {
  readonly name: (typeof INDEXES)[number];
  /** The index's first column. */
  readonly column: string;
  readonly keys: readonly string[];
  /** The condition on its second column, if it has one. */
  readonly secondCondition?: Sql;
}

/** Rows of a table that has `seq` and `timestamp_ns`. */
export interface Range {
  readonly table: Sql;
  readonly condition: Sql;
  /** The column by which `Dialect.leading` selects them, if it does. */
  readonly column?: string | undefined;
}

/** Ranges that between them list every matching event. */
export interface SeqSources {
  readonly name: 'refs' | 'field';
  /** Each is in time order. */
  readonly ordered: readonly Range[];
  /** Each is small. */
  readonly unordered: readonly Range[];
}

export interface ResolvedFilter {
  /** True for every matching row. If there is a `check`, it may also be true for rows that the check then rejects. */
  readonly condition: Sql;
  readonly check?: RowCheck;
  readonly index?: IndexRanges | SeqSources | undefined;
}

export interface EventSession extends Session {
  /** Where to find every event that has one of these texts at the path, if the path is indexed. */
  findIndexed(path: string, texts: readonly string[]): Promise<SeqSources | undefined>;
}

export type Filter = (session: EventSession) => ResolvedFilter | Promise<ResolvedFilter>;

/** A query's filters, time bounds and order. */
export interface Criteria {
  readonly filters: readonly Filter[];
  readonly since?: bigint;
  readonly before?: bigint;
  readonly newestFirst: boolean;
  /** What the reader may see of each event. Results, and terms that are added later, have only that. */
  readonly view?: FieldView | undefined;
}
