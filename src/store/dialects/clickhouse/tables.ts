// The tables on one server, or on a cluster. There each is a replicated table on every node, under a distributed one.
import { literal } from '../statements.js';
import type { Migrations } from '../dialect.js';

export const WEEK_NS = 604_800_000_000_000n;
export const WEEK = `intDiv(timestamp_ns, toInt64(${WEEK_NS}))`;
export const NOW_US = 'toUnixTimestamp64Micro(now64(6))';

const REFERENCES = ['actor', 'target', 'group'];
const text = (name: string, type = 'Nullable(String)'): string => `${name} ${type} CODEC(ZSTD(3))`;
const bloomFilter = (column: string): string => `INDEX by_${column} ${column} TYPE bloom_filter(0.0001) GRANULARITY 1`;

const EVENT_LINES = [
  // The time at which the row was stored, then the server's number, then a counter.
  'seq Int64 DEFAULT generateSnowflakeID() CODEC(Delta, ZSTD(3))',
  'version Int64 DEFAULT -seq CODEC(Delta, ZSTD(3))',
  text('id', 'String'),
  'timestamp_ns Int64 CODEC(Delta, ZSTD(3))',
  `level Enum8('trace' = 1, 'debug' = 2, 'info' = 3, 'warn' = 4, 'error' = 5, 'fatal' = 6) CODEC(ZSTD(3))`,
  text('name', 'LowCardinality(String)'),
  text('message'),
  text('source', 'LowCardinality(Nullable(String))'),
  // Before 26.7, ClickHouse reads one decimal fraction in fifteen as a neighbouring number.
  'duration_bits Nullable(Int64) CODEC(ZSTD(3))',
  'duration_ms Nullable(Float64) ALIAS reinterpretAsFloat64(duration_bits)',
  ...REFERENCES.flatMap((role) => [text(`${role}_type`, 'LowCardinality(Nullable(String))'), text(`${role}_id`)]),
  text('parent_id'),
  text('request_id'),
  // The JSON type would drop null and {}, and rewrite dates.
  ...['payload', 'tags', 'context'].map((name) => text(name, 'String')),
  text('source_location'),
  text('extra'),
  'INDEX by_seq seq TYPE minmax GRANULARITY 1',
  // An id starts with its time, so this rules out nearly all, and is far smaller than the Bloom filter.
  'INDEX by_id_range id TYPE minmax GRANULARITY 1',
  ...['id', 'parent_id', 'request_id', ...REFERENCES.map((role) => `${role}_id`)].map(bloomFilter),
];

// Errors are kept apart, so that reading them does not unpack every other event.
const EVENT_LAYOUT = `PARTITION BY (${WEEK}, level >= 'error')
PRIMARY KEY timestamp_ns
ORDER BY (timestamp_ns, id, level)`;

const EVENT_SETTINGS = [
  // A look-up reads whole granules and blocks (bench: clickhouse).
  'index_granularity = 2048',
  'max_compress_block_size = 262144',
  // A week that has been left alone for a day is merged into one part, which has no copies.
  'min_age_to_force_merge_seconds = 86400',
  'min_age_to_force_merge_on_partition_only = 1',
];

/** A replica would otherwise ignore an INSERT that it has seen before, even if those rows have been deleted since. */
const NO_MEMORY_OF_INSERTS = [
  'replicated_deduplication_window = 0',
  'replicated_deduplication_window_for_async_inserts = 0',
];

interface Table {
  readonly name: string;
  readonly lines: readonly string[];
  /** Of rows with the same key, the one with the highest value in this column stays. */
  readonly version: string;
  readonly layout: string;
  /** Rows with the same value in this column are on one shard. */
  readonly key: string;
  readonly settings: readonly string[];
}

const onCluster = (cluster: string | undefined): string =>
  cluster === undefined ? '' : ` ON CLUSTER ${literal(cluster)}`;

/** The table that holds the rows, as a statement that changes them must name it. */
export const storedTable = (name: string, cluster: string | undefined): string =>
  cluster === undefined ? name : `${name}_local${onCluster(cluster)}`;

function create({ name, lines, version, layout, key, settings }: Table, cluster: string | undefined): string[] {
  const stored = `CREATE TABLE IF NOT EXISTS ${storedTable(name, cluster)} (\n  ${lines.join(',\n  ')}\n)
ENGINE = ${cluster === undefined ? '' : 'Replicated'}ReplacingMergeTree(${version})
${layout}
SETTINGS ${[...settings, ...NO_MEMORY_OF_INSERTS].join(',\n  ')}`;
  if (cluster === undefined) return [stored];
  const distributed = `CREATE TABLE IF NOT EXISTS ${name}${onCluster(cluster)} AS ${name}_local
ENGINE = Distributed(${literal(cluster)}, currentDatabase(), ${name}_local, cityHash64(${key}))`;
  return [stored, distributed];
}

/** Its first column is the key, and the first row with a key stays. */
function createSmall(name: string, given: readonly string[], cluster: string | undefined): string[] {
  const lines = [...given.map((line) => line.replace(/ NOT NULL.*/, '')), `precedence Int64 DEFAULT -${NOW_US}`];
  const key = lines[0]?.split(' ')[0] as string;
  return create({ name, lines, version: 'precedence', layout: `ORDER BY ${key}`, key, settings: [] }, cluster);
}

export function migrationsOn(cluster: string | undefined): Migrations {
  const events = { name: 'eventrail_events', lines: EVENT_LINES, version: 'version', layout: EVENT_LAYOUT, key: 'id' };
  const rules = ['id String', 'definition String', 'created_at_ms Int64', 'updated_at_ms Int64'];
  const first = [
    ...create({ ...events, settings: EVENT_SETTINGS }, cluster),
    ...createSmall('eventrail_interceptors', rules, cluster),
    ...createSmall('eventrail_migrations', ['version Int64'], cluster),
  ];
  return {
    main: { models: undefined, migrations: [first.map((statement) => `${statement};\n`).join('\n')] },
    types: { serial: ['Int64', ''], key: ['String', ''], integer: ['Int64', ''], text: ['String', ''] },
    createTable: (name, lines) => createSmall(name, lines, cluster),
    prepareOwn: [],
    // Each statement may run twice, and at once.
    lock: [],
    unlock: [],
    afterEach: [],
    aroundScript: undefined,
    publicRoles: undefined,
  };
}
