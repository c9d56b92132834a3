// All that differs between databases. No code outside this folder asks which database it is on.
import type { StoreProvider } from '../api/store.js';
import type { Numbers } from '../../filters/aggregate/tallies.js';
import type { Column, Definition, TableName } from './definition.js';
import type { Bindable, Sql } from './sql.js';

export interface Dialect {
  readonly provider: StoreProvider;
  /** Whether the database runs on the application's thread, and has one lock for all writers. */
  readonly isEmbedded: boolean;
  /** The schema of the store's tables, if one was given. */
  readonly schema: string | undefined;
  /** The schema that Prisma uses by default. `undefined` in a database without schemas. */
  readonly defaultSchema: string | undefined;
  /** The length to which the database cuts a name. */
  readonly maxNameLength: number;
  /** The database's clock, in microseconds since 1970. It moves on during a transaction. */
  readonly nowUs: string;
  readonly placeholder: (position: number) => string;
  readonly quote: (identifier: string) => string;
  /** One of the store's own tables. */
  table(name: string): Sql;
  /** One row if the table exists, and none if not. */
  findTable(name: string): Sql;
  /** A hint to put after the table's name, which forces this index, or the primary key for `undefined`. */
  through(index: string | undefined): Sql;
  /** `column = key`, in a form that leads the planner to the index that starts with `column`. */
  leading(column: string, key: string | Sql): Sql;
  /** Whether ORDER BY must start with the column of `leading`. With it, MariaDB would sort the whole range. */
  readonly ordersByLeading: boolean;
  /** The SQL from after FROM to a first condition, which finds by primary key the events that `seqs` selects as `hit`. */
  rowsAmong(events: Sql, seqs: Sql): Sql;
  /** A 64-bit integer as text, which no client or type parser rounds. */
  integer(expression: Sql): Sql;
  /** A key column as text. */
  keyText(column: string): Sql;
  /** Text in a form that every client returns whole, even if it is not UTF-8. Read it with `bufferOf`. */
  bytes(text: Sql): Sql;
  /** Lower-cases at least the ASCII letters, whatever the locale. */
  lower(text: Sql): Sql;
  /** Compares bytes, with no wildcards. */
  contains(text: Sql, part: Sql): Sql;
  /** Up to `limit` distinct names as `found`, with one index look-up for each. */
  distinctNames(events: Sql, limit: bigint): Sql;
  /** The clause that makes an INSERT leave alone a row with the same primary key, or else set the columns given. */
  onConflict(key: string, columns?: readonly string[]): Sql;
  /** Deletes rows of a queue table, and locks no others. */
  deleteBySeq(table: Sql, seqs: readonly bigint[]): Sql;
  /** Likewise for an update. Further conditions may follow it, each after `AND`. */
  updateBySeq(table: Sql, seqs: readonly bigint[], assignments: Sql): Sql;
  /** For a small table. `condition` selects by primary key. */
  update(table: Sql, assignments: Sql, condition: Sql): Sql;
  deleteFrom(table: Sql, condition: Sql): Sql;
  readonly scans: Scans;
  /** `undefined` for a database that changes rows in place. */
  readonly parts: Parts | undefined;
  readonly inserts: Inserts;
  readonly transactions: Transactions;
  readonly limits: Limits;
  readonly failures: FailureCodes;
  readonly migrations: Migrations;
  readonly triggers: Triggers;
  readonly rowText: RowText;
  readonly grouping: Grouping;
}

/** The size of the steps in which a query reads. */
export interface Scans {
  /** How long one step should take. */
  readonly stepMs: number;
  /** The most by which a step may be larger than the last. */
  readonly maxGrowth: number;
  readonly maxWindowRows: number;
  /** How many whole rows the first statement for a page may read, and any other. */
  readonly readRows: readonly [first: number, most: number];
  /** The most groups to take from one step of an aggregate. */
  readonly maxGroups: number;
}

/**
 * For a database that keeps events in files which never change, sorted by time alone and in a partition for each week. It
 * has no transactions and no unique keys. An event can have several copies, of which a SELECT sees the one with the highest
 * `version`. A first copy has a negative one, so any edit wins, and then the earliest.
 */
export interface Parts {
  /** Ends a SELECT that may see every copy, and is faster for that. */
  readonly withCopies: Sql;
  /** What follows the table's name in an INSERT of these rows. */
  insert(columns: readonly string[], rows: readonly (readonly (Bindable | bigint)[])[]): string;
  /** When the server gave a row this `seq`, in milliseconds since 1970. */
  storedAtMs(seq: bigint): number;
  /** The lowest `seq` that it gives at that time. */
  seqAt(ms: number): bigint;
  /** Selects as `found` the partitions that end before a time: all, or those whose files still hold deleted rows. */
  partitionsBefore(ns: bigint, which: 'all' | 'withDeleted'): Sql;
  dropPartition(id: string): Sql;
  /** Starts to rewrite the files that hold deleted rows, in one partition or in all. */
  dropDeletedRows(partition: string | undefined): Sql;
}

/** For aggregates. `keys` hold only letters, digits, `_`, `$` and `-`, and none starts with a digit or a minus. */
export interface Grouping {
  /** The JSON text at a path in a column, or NULL. It is grouped by its bytes. */
  readonly jsonAt: (column: string, keys: readonly string[]) => string;
  /** True for the rows that `jsonAt` might get wrong. They are read whole instead. */
  readonly isTooHard: (column: string, keys: readonly string[]) => string;
  /** `duration_ms` as text with all its digits, or NULL. */
  readonly duration: string;
  /** The start of a statement that has `numbers`. */
  readonly select: string;
  /** The aggregate that gathers the numbers among some JSON texts, or with `undefined` the durations. */
  numbers(json: string | undefined, needsSum: boolean): string;
  /** If there is one, rows are also grouped by each number's key, and `merge` then joins the `numbers` of those groups. */
  readonly bands: { keyOf(json: string | undefined): string; merge(key: string, numbers: string): string } | undefined;
  readNumbers(text: string): Numbers;
  /** Whether to group by the fields that a filter tests in JavaScript, and test each group rather than each row. */
  readonly groupsByTestedFields: boolean;
}

export interface Inserts {
  /** The most rows in one INSERT. */
  readonly maxRows: number;
  /** The most text in one INSERT, unless it has only one row. */
  readonly maxCharacters: number;
  /** The clause that skips existing ids. Without one, such an id fails the statement as a `duplicate`. */
  readonly skipKnownIds: Sql | undefined;
  /** A faster source for many rows: a SELECT of these columns from one bound JSON array of arrays. */
  readonly fromJson:
    { readonly minRows: number; select(columns: readonly string[], suffix: string): string } | undefined;
  /** Selects as `room` the size of statement past which the server hangs up, if it does. */
  readonly maxBytes: Sql | undefined;
}

export interface Transactions {
  /** If not, the store's own run as plain statements, and whatever must rely on one is refused. */
  readonly areSupported: boolean;
  /** The isolation level of the store's own transactions, if the default may not do. */
  readonly ownIsolation: 'ReadCommitted' | undefined;
  /** A write of nothing, for a database that fails a transaction which reads first and then finds the lock taken. */
  readonly takeWriteLock: ((table: Sql) => Sql) | undefined;
  /** Whether a failed statement makes all later ones fail, until a rollback to a savepoint. */
  readonly failureAborts: boolean;
  /**
   * An error can end a transaction while the application catches it and carries on, and the commit then seems to
   * succeed. This says what shows it: one more statement that fails, or a savepoint that cannot be released.
   */
  readonly rollbackCheck: 'statement' | 'savepoint' | undefined;
  /** Matches the statements, in lower case, before which the database commits an open transaction. */
  readonly commitsBefore: RegExp | undefined;
  /** The clause that locks the rows of a SELECT until the transaction ends. */
  readonly forUpdate: Sql;
  /** Like `forUpdate`, but no stronger than the lock of an UPDATE. */
  readonly forWrite: Sql;
  /** The clause that makes a SELECT under a lock see the latest commits, if it could read an older snapshot. */
  readonly readLatest: Sql;
  /** Whether a locking read of a missing row locks the gap, which a rollback to a savepoint does not release. */
  readonly locksGaps: boolean;
  /** Whether plain reads go on seeing an old snapshot of a row that the transaction has locked. */
  readonly readsStaleRows: boolean;
}

/** How long the server may let the store's work wait for a lock, run, and stand idle in a transaction. */
export interface TimeLimits {
  readonly lockMs: number;
  readonly statementMs: number;
  readonly idleMs: number;
}

/** None of these may outlast the store's work: a pool or a pooler gives the connection to the application next. */
export interface Limits {
  /** Writes the limits into a statement. `undefined` if only a transaction can have limits. */
  readonly inStatement: ((text: string, limits: TimeLimits) => string) | undefined;
  /** The first statements of one of the store's own transactions. */
  afterBegin(limits: TimeLimits): Sql[];
  /** Its last statements. If there are any, they end it themselves. */
  atEnd(verb: 'COMMIT' | 'ROLLBACK'): Sql[];
  /** For the application's transaction, where `inStatement` is missing. They leave a shorter limit alone. */
  readonly inApplication:
    | {
        /** If it changes the limit on lock waits, it selects the old one as `was`. */
        setLockWait(ms: number): Sql;
        restoreLockWait(was: string): Sql;
        /** For when only the store's statements and the commit remain. */
        untilCommit(limits: TimeLimits): Sql;
      }
    | undefined;
}

/**
 * - `locked`, `conflict`: nothing was done, and the same may be tried again. After a conflict, the whole transaction.
 * - `duplicate`, `refused`: the data was rejected.
 * - `aborted`: an earlier failure has ended the transaction.
 * - `statement`: no retry can help.
 */
export type FailureKind =
  | 'locked'
  | 'conflict'
  | 'duplicate'
  | 'refused'
  | 'schema'
  | 'aborted'
  | 'statement'
  | 'cancelled'
  | 'readOnly'
  | 'unavailable';

/** Each pattern is tested against `code: message`, and the first that matches applies. */
export interface FailureCodes {
  /** The code as the patterns of `kinds` have it. */
  primaryCode(code: string): string;
  readonly kinds: readonly (readonly [RegExp, FailureKind])[];
  /** The errors that show that everything earlier in the transaction is rolled back. */
  readonly rolledBack: RegExp | undefined;
  /** The grant or option that a failure calls for. `$1` is what the pattern captured. */
  readonly advice: readonly (readonly [RegExp, string])[];
}

export type ColumnType = 'serial' | 'key' | 'integer' | 'text';

export interface Migrations {
  /** The Prisma models and the migrations of the main tables, from prisma/. */
  readonly main: { readonly models: string | undefined; readonly migrations: readonly string[] };
  readonly types: Readonly<Record<ColumnType, readonly [sql: string, prisma: string]>>;
  /** `lines` define the columns and keys, and `index` lists the columns of the index `<name>_order`. */
  createTable(name: string, lines: readonly string[], index: string | undefined): string[];
  /** Run before migrating a database that the store has opened itself. */
  readonly prepareOwn: readonly Sql[];
  /** The statements that take and release the lock which lets one process migrate at a time. */
  readonly lock: readonly Sql[];
  readonly unlock: readonly Sql[];
  /** Run after each migration has been noted. */
  readonly afterEach: readonly Sql[];
  /** The first and last statements of a script that adds tables, if they could land apart from the main ones. */
  readonly aroundScript: readonly [string, string] | undefined;
  /** For roles that a host opens to the public, and gives rights on every new table. */
  readonly publicRoles:
    | {
        /** One line of SQL that takes their rights on these tables away. */
        revoke(tables: readonly string[]): string;
        /** Selects, as `relation`, `role` and `kind` (`S` for a sequence), the store's tables and sequences that such a role can use. */
        readonly findOpen: Sql;
      }
    | undefined;
}

export interface Trigger {
  readonly name: string;
  readonly table: TableName;
}

/** The database's name for each column's type, by the column's name in lower case. */
export type ColumnTypes = ReadonlyMap<string, string>;

/** For recording the changes to the application's tables. */
export interface Triggers {
  /** Goes up when `install` writes better triggers for the same definition. A body without `eventrail_v<n>` has 1. */
  readonly version: number;
  /**
   * Selects our triggers as `owner` (the schema), `relation`, `name`, `body`, `why_off` (why it misses writes, or empty),
   * `fault` (any other harm that it does, or empty) and `runs_as` (the user that it runs as, if that is another and may
   * lose its rights). Reasons are the end of a sentence.
   */
  readonly list: string;
  /**
   * Selects columns as `owner`, `relation`, `name`, `kind` (their type) and `place` (their number). `table_id` is empty,
   * unless a column keeps its number for as long as the table keeps that id. It ends where the list of tables goes.
   */
  readonly listColumns: string;
  /**
   * Selects in order the columns of the tables with this name, as `owner`, `relation`, `name`, `kind` (their type),
   * `key_place` (in the primary key, or 0) and `path_place` (of their schema on the search path, or 0).
   */
  describe(table: string): Sql;
  /** The type of a `Column`, by the first pattern that matches a `kind` of `describe`. Any other is `String`. */
  readonly columnTypes: readonly (readonly [RegExp, string])[];
  /** If `list` can miss triggers: why, as the end of a sentence, and a query that gives a row if it cannot for this user. */
  readonly hiding: { readonly why: string; readonly seesAll: string } | undefined;
  /** Whether a trigger with this body writes the times of these columns without regard to the writer's time zone. */
  keepsZones(body: string, definition: Definition, types: ColumnTypes): boolean;
  /**
   * For a trigger with `runs_as`. `writes` fire it on one row, and are tried in turn and rolled back. `denied` matches the
   * errors that show lost rights.
   */
  readonly trial: { writes(definition: Definition): Sql[]; readonly denied: RegExp } | undefined;
  namesOf(definition: Definition): string[];
  /** The statements that store the definition, run `drops` and make the triggers, with no write slipping in between. */
  install(definition: Definition, drops: readonly string[], types: ColumnTypes): string[];
  drop(trigger: Trigger): string[];
  /** If the database does not take those as prepared statements: what to run before them, and after them in any case. */
  readonly script: { before(limits: TimeLimits): string[]; readonly after: readonly string[] } | undefined;
  /** How to read the column `fields` of eventrail_changes. */
  readonly stagedFields: { readonly text: string; readonly size: string; decode(text: string): string };
  /** Gives the triggers a transaction's scope. `clear` must run before the commit. */
  passScope(scope: string, transactionId: string): { set: Sql; clear?: Sql };
  /** Whether a SELECT can call a function that writes. */
  readonly selectsCanWrite: boolean;
  /** Whether Prisma reads a time as UTC, whatever zone its text has. */
  readonly ignoresZones: boolean;
  /** For a database that gives each session its times in that session's zone. */
  readonly zones:
    | {
        /** The session's zone. */
        readonly current: string;
        /** What a clock in `zone` shows at a time. Both are seconds since 1970. */
        clockAt(seconds: bigint, zone: string): Sql;
      }
    | undefined;
  /** Selects a column as the text that a trigger would write for it, or as bytes. `nativeType` is its `@db.` type. */
  selectValue(column: Column, nativeType: string | undefined): string;
}

/** For reading an event's row as the exact bytes that are stored. */
export interface RowText {
  /** The SQL for each column as `length:value`, or `:` alone for NULL. */
  column(name: string): string;
  /** The SQL for `duration_ms` as text, which is empty for NULL. `columns` are the row's others. */
  duration(columns: readonly string[]): string;
  readDuration(text: string): number;
  /** The aggregate that joins rows, and the start of a statement that has it. */
  join(row: string): string;
  readonly select: string;
}
