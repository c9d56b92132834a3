import { SCHEMAS } from '../../generated/schemas.js';
import { avoidingHardJson, listingNumbers, scansOf } from '../grouping.js';
import { CHARACTERS_PER_INSERT, createTable, deleteFrom, equals, jsonPath, update } from '../statements.js';
import type { Dialect } from '../dialect.js';
import { joined, raw, type Sql, sql } from '../sql.js';
import { failures } from './failures.js';
import { limits } from './limits.js';
import { NOW_US, quote, triggers } from './triggers.js';

const LOCK = raw(`LEFT(CONCAT('eventrail.', DATABASE()), 64)`);
const LONGER_RESULT = 'group_concat_max_len=20000000';
const SELECT_LONG = `/*M! SET STATEMENT ${LONGER_RESULT} FOR */ SELECT /*+ SET_VAR(${LONGER_RESULT}) */`;

/** Given `IN (…)`, MySQL also locks the rows next to those in the list, and so waits for the transactions that added them. */
function listedRows(table: Sql, seqs: readonly bigint[]): Sql {
  const listed = seqs.map((seq) => sql`SELECT ${seq} AS listed`);
  return sql`(${joined(listed, ' UNION ALL ')}) AS list STRAIGHT_JOIN ${table} FORCE INDEX (PRIMARY) ON seq = listed`;
}

/** For MySQL and MariaDB. */
export const mysql = (): Dialect => ({
  provider: 'mysql',
  isEmbedded: false,
  schema: undefined,
  defaultSchema: undefined,
  maxNameLength: Infinity,
  scans: scansOf(200),
  parts: undefined,
  nowUs: NOW_US,
  placeholder: () => '?',
  quote,
  table: raw,
  findTable: (name) =>
    sql`SELECT 1 AS found FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ${name}`,
  through: (index) => raw(`FORCE INDEX (${index ?? 'PRIMARY'})`),
  leading: equals,
  ordersByLeading: false,
  rowsAmong: (events, seqs) => sql`(${seqs}) hits STRAIGHT_JOIN ${events} FORCE INDEX (PRIMARY) WHERE seq = hit`,
  integer: (expression) => sql`CONVERT(${expression} USING utf8mb4)`,
  keyText: (column) => raw(`CONVERT(${column} USING utf8mb4)`),
  bytes: (text) => sql`CAST(${text} AS BINARY)`,
  lower: (text) => sql`LOWER(CONVERT(${text} USING utf8mb4))`,
  contains: (text, part) => sql`INSTR(CAST(${text} AS BINARY), CAST(${part} AS BINARY)) > 0`,
  distinctNames: (events, limit) =>
    sql`SELECT CONVERT(name USING utf8mb4) AS found FROM ${events} FORCE INDEX (eventrail_events_name)
      WHERE name >= '' GROUP BY name LIMIT ${limit}`,
  onConflict: (key, columns = [key]) =>
    raw(`ON DUPLICATE KEY UPDATE ${columns.map((column) => `${column} = VALUES(${column})`).join(', ')}`),
  deleteBySeq: (table, seqs) => sql`DELETE ${table} FROM ${listedRows(table, seqs)}`,
  updateBySeq: (table, seqs, assignments) => sql`UPDATE ${listedRows(table, seqs)} SET ${assignments} WHERE TRUE`,
  update,
  deleteFrom,
  inserts: {
    // The driver encodes a statement's values in one turn of the event loop.
    maxRows: 250,
    maxCharacters: CHARACTERS_PER_INSERT,
    // MySQL's clauses for that miscount rows or hide errors.
    skipKnownIds: undefined,
    fromJson: undefined,
    maxBytes: raw('SELECT @@max_allowed_packet AS room'),
  },
  transactions: {
    areSupported: true,
    ownIsolation: undefined,
    takeWriteLock: undefined,
    failureAborts: false,
    // After a rollback, each later statement commits by itself.
    rollbackCheck: 'savepoint',
    commitsBefore:
      /^(create|alter|drop|rename|truncate|lock|grant|revoke|analyze|optimize|begin|start)\b(?!\s+temporary)/,
    forUpdate: raw('FOR UPDATE'),
    forWrite: raw('FOR UPDATE'),
    readLatest: raw('LOCK IN SHARE MODE'),
    locksGaps: true,
    readsStaleRows: true,
  },
  limits,
  failures,
  migrations: {
    main: SCHEMAS.mysql,
    types: {
      serial: ['BIGINT AUTO_INCREMENT PRIMARY KEY', 'BigInt @id @default(autoincrement())'],
      key: ['VARBINARY(255)', 'Bytes @db.VarBinary(255)'],
      integer: ['BIGINT', 'BigInt'],
      text: ['LONGTEXT', 'String @db.LongText'],
    },
    createTable: (name, lines, index) =>
      createTable(name, index === undefined ? lines : [...lines, `INDEX ${name}_order (${index})`]).map(
        (create) => `${create} ENGINE = InnoDB DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci`,
      ),
    prepareOwn: [],
    lock: [sql`SELECT GET_LOCK(${LOCK}, 86400) AS locked`],
    unlock: [sql`SELECT RELEASE_LOCK(${LOCK}) AS released`],
    // Before the lock is released, or the next process would not see the row.
    afterEach: [raw('COMMIT')],
    aroundScript: undefined,
    publicRoles: undefined,
  },
  triggers,
  rowText: {
    column: (name) => `IFNULL(CONCAT(OCTET_LENGTH(${name}), ':', ${name}), ':')`,
    duration: () => `IFNULL(duration_ms, '')`,
    readDuration: Number,
    join: (row) => `GROUP_CONCAT(${row} SEPARATOR '')`,
    // MariaDB runs the first comment, and MySQL the second.
    select: SELECT_LONG,
  },
  grouping: {
    ...avoidingHardJson({
      jsonAt: (column, keys) => `LEFT(CAST(JSON_EXTRACT(${column}, ${jsonPath(keys)}) AS BINARY), 1000)`,
      // Groups are told apart by their first 1,024 bytes, MariaDB reads JSON only 32 deep, and MySQL sorts an object's keys.
      isTooHard: (column, keys) =>
        `LENGTH(${column}) > 1000 OR LENGTH(${column}) - LENGTH(REPLACE(REPLACE(${column}, '{', ''), '[', '')) > 30
        OR ${['{', '['].map((start) => `INSTR(CAST(${column} AS BINARY), '"${keys.at(-1) ?? ''}":${start}') > 0`).join(' OR ')}`,
    }),
    ...listingNumbers('CAST(duration_ms AS CHAR)', (text) => `GROUP_CONCAT(${text} SEPARATOR x'0a')`),
    select: SELECT_LONG,
  },
});
