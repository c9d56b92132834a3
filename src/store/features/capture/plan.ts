import type { AnyReporter, RefSource } from '../../../core/index.js';
import type { Definition, TableName } from '../../dialects/definition.js';
import type { ColumnTypes } from '../../dialects/dialect.js';

export type Row = Record<string, unknown>;

export interface PlannedTable extends TableName {
  /** Absent for the table of a many-to-many relation. */
  readonly model?: string;
  /** All its columns, tracked or not. A type is empty if the schema does not give it. */
  readonly columnTypes: ColumnTypes;
}

/** What to capture. It comes from a client that was extended with `capture: 'database'`, or from `install({ tables })`. */
export interface CapturePlan {
  readonly reporter: AnyReporter | undefined;
  /** Every table of the Prisma schema, or else those that are tracked. */
  readonly tables: readonly PlannedTable[];
  /** Called after each write through the client. */
  readonly onWrite: Set<() => void>;
  /** Awaited by `$disconnect`. */
  readonly onDisconnect: Set<() => Promise<unknown>>;
  /** For the tracked tables, with the reporter's present filter rules. */
  definitions(): Definition[];
  groupOf(model: string, row: Row): RefSource | null | undefined;
  /** Runs statements unprepared, on a connection that is closed afterwards. */
  readonly runScript?: (statements: readonly string[]) => Promise<void>;
  /** Present if the columns come from the database's catalogue, which it reads again. */
  readonly refresh?: () => Promise<void>;
}

/** The client's property for its plan. Prisma's extensions take no symbols. */
export const CAPTURE_PLAN = '$eventrailCapture';
