import { listingNumbers, scansOf } from '../grouping.js';
import {
  CHARACTERS_PER_INSERT,
  deleteBySeq,
  deleteFrom,
  onConflict,
  skipScanNames,
  update,
  updateBySeq,
} from '../statements.js';
import type { Dialect, Limits } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { failures } from './failures.js';
import { migrationsIn } from './migrations.js';
import { inSchema, NOW_US, quote, schemaIs } from './names.js';
import { triggersIn } from './triggers.js';

const CASTS: Readonly<Record<string, string>> = { duration_ms: '::float8', timestamp_ns: '::bigint' };

const IDLE_TIMEOUT = 'idle_in_transaction_session_timeout';

/** Lasts until the transaction ends. */
const setLocally = (name: string, ms: number): string => `set_config('${name}', '${Math.ceil(ms)}', true)`;
const isLaxer = (name: string, ms: number): string =>
  `current_setting('${name}')::interval NOT BETWEEN '1ms' AND '${Math.ceil(ms)}ms'`;
const tighten = (name: string, ms: number): string => `CASE WHEN ${isLaxer(name, ms)} THEN ${setLocally(name, ms)} END`;

const limits: Limits = {
  inStatement: undefined,
  afterBegin: ({ lockMs, statementMs, idleMs }) => [
    raw(`SELECT ${setLocally('lock_timeout', lockMs)} AS locks, ${setLocally('statement_timeout', statementMs)} AS statements,
      ${setLocally(IDLE_TIMEOUT, idleMs)} AS idling`),
  ],
  atEnd: () => [],
  inApplication: {
    setLockWait: (ms) =>
      raw(`SELECT current_setting('lock_timeout') AS was, ${setLocally('lock_timeout', ms)} AS locks
        WHERE ${isLaxer('lock_timeout', ms)}`),
    restoreLockWait: (was) => sql`SELECT set_config('lock_timeout', ${was}, true) AS locks`,
    untilCommit: ({ lockMs, idleMs }) =>
      raw(`SELECT ${tighten('lock_timeout', lockMs)} AS locks, ${tighten(IDLE_TIMEOUT, idleMs)} AS idling`),
  },
};

export const postgresql = (schema: string | undefined): Dialect => ({
  provider: 'postgresql',
  isEmbedded: false,
  schema,
  defaultSchema: 'public',
  maxNameLength: 63,
  scans: scansOf(200),
  parts: undefined,
  nowUs: NOW_US,
  placeholder: (position) => `$${position}`,
  quote,
  table: (name) => raw(inSchema(schema, name)),
  // to_regclass() reads a cache, which inside a transaction can miss a table that another process has just made.
  findTable: (name) =>
    sql`SELECT 1 AS found FROM pg_tables WHERE tablename = ${name} AND schemaname ${schemaIs(schema)}`,
  through: () => raw(''),
  // PostgreSQL takes no hints. Given a plain =, it scans the time index for a common name, even one that was last
  // used long ago (bench: store-query, "former name"). With ANY, only the column's own index gives the order.
  leading: (column, key) => sql`${raw(column)} = ANY (ARRAY[${key}::text])`,
  ordersByLeading: true,
  // OFFSET 0 keeps the planner from reading the table by some other index and joining afterwards.
  rowsAmong: (events, seqs) =>
    sql`(${seqs}) hits, LATERAL (SELECT * FROM ${events} WHERE seq = hit OFFSET 0) found_events WHERE TRUE`,
  integer: (expression) => sql`(${expression})::text`,
  keyText: raw,
  bytes: (text) => text,
  lower: (text) => sql`LOWER(CAST(${text} AS TEXT) COLLATE "C")`,
  contains: (text, part) => sql`STRPOS(${text}, ${part}) > 0`,
  distinctNames: skipScanNames,
  onConflict,
  deleteBySeq,
  updateBySeq,
  update,
  deleteFrom,
  inserts: {
    maxRows: 1000,
    maxCharacters: CHARACTERS_PER_INSERT,
    skipKnownIds: onConflict('id'),
    // One JSON value is parsed faster than a statement with thousands of values is planned. With fewer rows, the JSON
    // costs more (bench: store-write, webhooks).
    fromJson: {
      minRows: 128,
      select(columns, suffix) {
        const fields = columns.map((column, at) => `(value ->> ${at})${CASTS[column] ?? ''}`);
        return `SELECT ${fields.join()}${suffix} FROM jsonb_array_elements($1::jsonb)`;
      },
    },
    maxBytes: undefined,
  },
  transactions: {
    areSupported: true,
    // At a stricter level the snapshot is taken before a lock, and misses what the lock's holder wrote. At Serializable,
    // our reads could also abort the application's transactions.
    ownIsolation: 'ReadCommitted',
    takeWriteLock: undefined,
    failureAborts: true,
    // An aborted transaction answers COMMIT by rolling back.
    rollbackCheck: 'statement',
    commitsBefore: undefined,
    forUpdate: raw('FOR UPDATE'),
    // FOR UPDATE would also keep other transactions from adding rows that refer to this one.
    forWrite: raw('FOR NO KEY UPDATE'),
    // A transaction with an older snapshot fails at the lock.
    readLatest: raw(''),
    locksGaps: false,
    readsStaleRows: false,
  },
  limits,
  failures,
  migrations: migrationsIn(schema),
  triggers: triggersIn(schema),
  rowText: {
    column: (name) => `OCTET_LENGTH(convert_to(${name}::text, 'UTF8')), ':', ${name}`,
    duration: () => `encode(float8send(duration_ms), 'hex')`,
    readDuration: (text) => Buffer.from(text, 'hex').readDoubleBE(),
    join: (row) => `string_agg(${row}, '')`,
    select: 'SELECT',
  },
  grouping: {
    jsonAt: (column, keys) => `(${column}::json #> '{${keys.map((key) => `"${key}"`).join()}}')::text COLLATE "C"`,
    isTooHard: () => 'FALSE',
    ...listingNumbers('duration_ms::text', (text) => `string_agg(${text}, chr(10))`),
  },
});
