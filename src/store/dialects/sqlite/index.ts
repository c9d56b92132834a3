import { SCHEMAS } from '../../generated/schemas.js';
import { avoidingHardJson, listingNumbers, scansOf } from '../grouping.js';
import {
  CHARACTERS_PER_INSERT,
  createTable,
  deleteBySeq,
  deleteFrom,
  equals,
  jsonPath,
  onConflict,
  skipScanNames,
  update,
  updateBySeq,
} from '../statements.js';
import type { Dialect } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { NOW_US, quote, triggers } from './triggers.js';

export const sqlite = (): Dialect => ({
  provider: 'sqlite',
  isEmbedded: true,
  schema: undefined,
  defaultSchema: undefined,
  maxNameLength: Infinity,
  // Each statement stalls the event loop.
  scans: scansOf(6),
  parts: undefined,
  nowUs: NOW_US,
  placeholder: () => '?',
  quote,
  table: raw,
  findTable: (name) => sql`SELECT 1 AS found FROM sqlite_master WHERE type = 'table' AND name = ${name}`,
  through: (index) => raw(index === undefined ? 'NOT INDEXED' : `INDEXED BY ${index}`),
  leading: equals,
  ordersByLeading: false,
  rowsAmong: (events, seqs) => sql`(${seqs}) hits CROSS JOIN ${events} NOT INDEXED WHERE seq = hit`,
  integer: (expression) => sql`CAST(${expression} AS TEXT)`,
  keyText: raw,
  bytes: (text) => sql`CAST(${text} AS BLOB)`,
  lower: (text) => sql`LOWER(${text})`,
  contains: (text, part) => sql`INSTR(${text}, ${part}) > 0`,
  distinctNames: skipScanNames,
  onConflict,
  deleteBySeq,
  updateBySeq,
  update,
  deleteFrom,
  inserts: {
    maxRows: 200,
    maxCharacters: CHARACTERS_PER_INSERT,
    skipKnownIds: onConflict('id'),
    fromJson: undefined,
    maxBytes: undefined,
  },
  transactions: {
    areSupported: true,
    ownIsolation: undefined,
    takeWriteLock: (table) => sql`DELETE FROM ${table} WHERE 0`,
    failureAborts: false,
    rollbackCheck: undefined,
    commitsBefore: undefined,
    // A transaction locks the whole file.
    forUpdate: raw(''),
    forWrite: raw(''),
    readLatest: raw(''),
    locksGaps: false,
    readsStaleRows: false,
  },
  // There is no server on which work could go on after the store has stopped waiting.
  limits: { inStatement: (text) => text, afterBegin: () => [], atEnd: () => [], inApplication: undefined },
  // By sqlite.org/rescode.html.
  failures: {
    primaryCode: (code) => String(Number(code) & 0xff),
    kinds: [
      [/no such (table|column|index)|has no column/, 'schema'],
      [/^(5|6|15):/, 'locked'],
      [/^(18|19|20):/, 'refused'],
      [/^(1|11|26):/, 'statement'],
    ],
    rolledBack: undefined,
    advice: [[/^(?:8|264|776|1544):/, 'To write, the process needs write permission on the file and on its folder']],
  },
  migrations: {
    main: SCHEMAS.sqlite,
    types: {
      serial: ['INTEGER PRIMARY KEY AUTOINCREMENT', 'Int @id @default(autoincrement())'],
      key: ['TEXT', 'String'],
      integer: ['BIGINT', 'BigInt'],
      text: ['TEXT', 'String'],
    },
    createTable,
    // So that readers and the writer do not lock each other out. The file keeps the setting.
    prepareOwn: [raw('PRAGMA journal_mode = WAL')],
    lock: [],
    unlock: [],
    afterEach: [],
    aroundScript: undefined,
    publicRoles: undefined,
  },
  triggers,
  rowText: {
    column: (name) => `octet_length(${name}), ':', ${name}`,
    // Any column can hold any type, and a blob would hide the event from queries. Only blobs sort after x''.
    duration: (columns) =>
      `CASE WHEN ${columns.map((name) => `${name} >= x''`).join(' OR ')} OR duration_ms >= '' THEN 'NaN'
        WHEN duration_ms IS NOT NULL THEN printf('%!.20e', duration_ms) END`,
    readDuration: Number,
    join: (row) => `group_concat(${row}, '')`,
    select: 'SELECT',
  },
  grouping: {
    ...avoidingHardJson({
      jsonAt: (column, keys) => `${column} -> ${jsonPath(keys)}`,
      // JSON that is 1,000 deep counts as invalid.
      isTooHard: (column) => `octet_length(${column}) > 2000 AND NOT json_valid(${column})`,
    }),
    // A plain cast keeps 15 digits.
    ...listingNumbers(
      'CASE WHEN duration_ms IS NOT NULL THEN quote(duration_ms) END',
      (text) => `group_concat(${text}, char(10))`,
    ),
  },
});
