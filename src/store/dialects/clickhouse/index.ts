import { QueryError } from '../../api/errors.js';
import { equals, quoteWith } from '../statements.js';
import type { Dialect, Limits, Parts } from '../dialect.js';
import { type Bindable, raw, type Sql, sql } from '../sql.js';
import { failures } from './failures.js';
import { grouping } from './grouping.js';
import { migrationsOn, NOW_US, storedTable, WEEK, WEEK_NS } from './tables.js';

const CLUSTER_NAME = /^([\w.-]+|\{[a-z_]+\})$/;
/** The bits of a Snowflake id that come after its time. */
const BITS_AFTER_TIME = 22n;
/** A smaller INSERT waits on the server for those of other writers, and shares a part with them. */
const ROWS_FOR_OWN_PART = 2000;

const SELECT_SETTINGS = [
  'final = 1',
  'do_not_merge_across_partitions_select_final = 1',
  // Otherwise an index could lead to an event's old copy and pass over the edited one.
  'use_skip_indexes_if_final_exact_mode = 1',
  'prefer_column_name_to_alias = 1',
  'precise_float_parsing = 1',
].join(', ');
// A distributed table would otherwise answer before the rows have reached their shard.
const INSERT_SETTINGS =
  'distributed_foreground_insert = 1, wait_for_async_insert = 1, max_partitions_per_insert_block = 0';

const limits: Limits = {
  inStatement(text, { statementMs }) {
    if (!text.startsWith('SELECT'))
      return text.replace(/^(INSERT [^)]*\)) VALUES/, `$1 SETTINGS ${INSERT_SETTINGS} VALUES`);
    const [select, ...own] = text.split(' SETTINGS ');
    return `${select} SETTINGS ${[SELECT_SETTINGS, `max_execution_time = ${statementMs / 1000}`, ...own].join(', ')}`;
  },
  afterBegin: () => [],
  atEnd: () => [],
  inApplication: undefined,
};

const float = new Float64Array(1);
const floatBits = new BigInt64Array(float.buffer);

function cellOf(value: Bindable | bigint): Bindable {
  if (typeof value !== 'number') return typeof value === 'bigint' ? String(value) : value;
  // Only the duration is a number. Adding zero makes -0 plain, as JSON does.
  float[0] = value + 0;
  return String(floatBits[0]);
}

function partsOn(cluster: string | undefined): Parts {
  const alter = raw(`ALTER TABLE ${storedTable('eventrail_events', cluster)}`);
  return {
    withCopies: raw(' SETTINGS final = 0'),
    insert(columns, rows) {
      const names = columns.join().replace('duration_ms', 'duration_bits');
      const settings = `${INSERT_SETTINGS}, async_insert = ${Number(rows.length < ROWS_FOR_OWN_PART)}`;
      const lines = rows.map((row) => JSON.stringify(row.map(cellOf)));
      return `(${names}) SETTINGS ${settings} FORMAT JSONCompactEachRow\n${lines.join('\n')}`;
    },
    storedAtMs: (seq) => Number(seq >> BITS_AFTER_TIME),
    seqAt: (ms) => BigInt(Math.floor(ms)) << BITS_AFTER_TIME,
    partitionsBefore: (ns, which) =>
      sql`SELECT DISTINCT _partition_id AS found FROM eventrail_events WHERE ${raw(WEEK)} < ${ns / WEEK_NS}
        ${raw(which === 'all' ? '' : 'AND NOT _row_exists')} SETTINGS final = 0, apply_deleted_mask = 0`,
    dropPartition: (id) => sql`${alter} DROP PARTITION ID ${id} SETTINGS max_partition_size_to_drop = 0`,
    dropDeletedRows: (id) =>
      sql`${alter} APPLY DELETED MASK ${id === undefined ? raw('') : sql`IN PARTITION ID ${id}`} SETTINGS mutations_sync = 0`,
  };
}

/** Those members are for features that `Database` refuses where there are no transactions. */
function unsupported(): never {
  throw new QueryError('ClickHouse has no transactions or triggers, so this needs a SQL database.');
}

export function clickhouse(_schema: string | undefined, cluster: string | undefined): Dialect {
  if (cluster !== undefined && !(typeof cluster === 'string' && CLUSTER_NAME.test(cluster))) {
    throw new TypeError(
      'The name of a cluster has only letters, digits, "_", "-" and ".", or is a macro such as {cluster}.',
    );
  }
  const stored = (table: Sql): Sql => raw(storedTable(table.render(String), cluster));
  return {
    provider: 'clickhouse',
    isEmbedded: false,
    schema: undefined,
    defaultSchema: undefined,
    maxNameLength: 200,
    nowUs: NOW_US,
    placeholder: (position) => `{$${position}}`,
    quote: quoteWith('`'),
    table: raw,
    findTable: (name) =>
      sql`SELECT 1 AS found FROM system.tables WHERE database = currentDatabase() AND name = ${name}`,
    through: () => raw(''),
    leading: equals,
    ordersByLeading: false,
    rowsAmong: unsupported,
    integer: (expression) => sql`toString(${expression})`,
    keyText: raw,
    bytes: (text) => text,
    lower: (text) => sql`lower(${text})`,
    contains: (text, part) => sql`position(${text}, ${part}) > 0`,
    distinctNames: (events, limit) =>
      sql`SELECT name AS found FROM ${events} GROUP BY name LIMIT ${limit} SETTINGS final = 0`,
    // The table keeps the first row with a key.
    onConflict: (_, columns) => (columns === undefined ? raw('') : unsupported()),
    deleteBySeq: unsupported,
    updateBySeq: unsupported,
    update: (table, assignments, condition) =>
      sql`ALTER TABLE ${stored(table)} UPDATE ${assignments} WHERE ${condition} SETTINGS mutations_sync = 2`,
    deleteFrom: (table, condition) =>
      sql`DELETE FROM ${stored(table)} WHERE ${condition} SETTINGS lightweight_deletes_sync = 2`,
    scans: { stepMs: 2000, maxGrowth: 32, maxWindowRows: 100_000_000, maxGroups: 200_000, readRows: [1000, 5000] },
    parts: partsOn(cluster),
    inserts: {
      maxRows: 10_000,
      maxCharacters: 4_000_000,
      skipKnownIds: undefined,
      fromJson: undefined,
      maxBytes: undefined,
    },
    transactions: {
      areSupported: false,
      ownIsolation: undefined,
      takeWriteLock: undefined,
      failureAborts: false,
      rollbackCheck: undefined,
      commitsBefore: undefined,
      forUpdate: raw(''),
      forWrite: raw(''),
      readLatest: raw(''),
      locksGaps: false,
      readsStaleRows: false,
    },
    limits,
    failures,
    migrations: migrationsOn(cluster),
    get triggers() {
      return unsupported();
    },
    get rowText() {
      return unsupported();
    },
    grouping,
  };
}
