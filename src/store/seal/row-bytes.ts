// The bytes of an event's row that a seal covers: each column as `length:text`, or `-` for NULL. The database joins the
// columns, because Prisma's cost grows with the number of values that it returns (bench: seal).
import { hash } from 'node:crypto';
import type { Session } from '../database/session.js';
import { oneOf, raw, type Sql, sql } from '../database/sql.js';
import type { Assignments } from '../removal/edits.js';
import type { Provider } from '../store-api.js';
import type { Entry } from './format.js';

// `duration_ms` follows them. It is added here, since each database prints a float in its own way.
const COLUMNS = (
  'id timestamp_ns level name message source actor_type actor_id target_type target_id group_type group_id ' +
  'parent_id request_id payload tags context source_location extra'
).split(' ');

const LARGE_ROW_BYTES = 16_384n;
const BYTES_PER_READ = 4 * 1024 * 1024;

const each = (form: (column: string) => string, separator: string): string => COLUMNS.map(form).join(separator);

interface RowSql {
  readonly text: string;
  readonly length: (column: string) => string;
  readonly duration: string;
  readonly encoding: 'hex' | 'utf8';
}

const octetLength = (column: string): string => `OCTET_LENGTH(${column})`;
const blobLength = (column: string): string => `LENGTH(CAST(${column} AS BLOB))`;

const ROW_SQL: Record<Provider, RowSql> = {
  sqlite: {
    // Any column can hold any type, and a blob would hide the event from queries. Text can be invalid UTF-8 or hold a
    // NUL, which the drivers cannot read as text.
    text: `hex(${each((column) => {
      const type = column === 'timestamp_ns' ? 'integer' : 'text';
      return `CASE typeof(${column}) WHEN '${type}' THEN ${blobLength(column)} || ':' || ${column} WHEN 'null' THEN '-' ELSE '0:!' END`;
    }, ' || ')} || CASE WHEN typeof(duration_ms) IN ('real', 'null') THEN '' ELSE '!' END)`,
    length: blobLength,
    duration: `CASE typeof(duration_ms) WHEN 'real' THEN duration_ms END`,
    encoding: 'hex',
  },
  postgresql: {
    text: `CONCAT(${each((column) => `COALESCE(OCTET_LENGTH(convert_to(${column}::text, 'UTF8')) || ':' || ${column}, '-')`, ', ')})`,
    length: octetLength,
    duration: 'duration_ms',
    encoding: 'utf8',
  },
  mysql: {
    text: `CONVERT(CONCAT(${each((column) => `IFNULL(CONCAT(OCTET_LENGTH(${column}), ':', ${column}), '-')`, ', ')}) USING utf8mb4)`,
    length: octetLength,
    duration: 'duration_ms',
    encoding: 'utf8',
  },
};

interface Row {
  readonly pos: bigint | string;
  /** NULL for a large row at first, and on MySQL for one that is not UTF-8. */
  readonly bytes: string | null;
  readonly ms: number | null;
}

function bytesOf({ bytes, ms }: Row, encoding: RowSql['encoding']): Buffer | undefined {
  if (bytes === null) return undefined;
  if (ms === null) return Buffer.from(bytes + (encoding === 'hex' ? '2d' : '-'), encoding);
  const duration = Buffer.alloc(10, '8:');
  duration.writeDoubleBE(ms, 2);
  return Buffer.concat([Buffer.from(bytes, encoding), duration]);
}

/** Splits the rows into reads of a few megabytes. */
function* inReads(rows: readonly { pos: Row['pos']; size: unknown }[]): Generator<bigint[]> {
  let [seqs, total] = [[] as bigint[], 0];
  for (const { pos, size } of rows) {
    seqs.push(BigInt(pos));
    total += Number(size);
    if (total < BYTES_PER_READ) continue;
    yield seqs;
    [seqs, total] = [[], 0];
  }
  if (seqs.length > 0) yield seqs;
}

/**
 * Calls `visit` for each row that meets the condition, which must select a block's rows at most. `bytes` is absent for a
 * row that cannot be read. `suffix` is a locking clause.
 */
export async function eachRow(
  session: Session,
  condition: Sql,
  visit: (seq: number, bytes: Buffer | undefined) => void,
  suffix = raw(''),
): Promise<void> {
  const { dialect, events } = session;
  const { text, length, duration, encoding } = ROW_SQL[dialect.provider];
  const size = raw(['payload', 'tags', 'context', 'message'].map((name) => `COALESCE(${length(name)}, 0)`).join(' + '));
  const select = <Found>(list: Sql, where: Sql): Promise<Found[]> =>
    session.query(
      sql`SELECT ${dialect.integer(raw('seq'))} AS pos, ${list} FROM ${events} ${dialect.through(undefined)} WHERE ${where} ${suffix}`,
    );
  const read = (bytes: Sql, where: Sql): Promise<Row[]> =>
    select(sql`${bytes} AS bytes, ${raw(duration)} AS ms`, where);

  const large: bigint[] = [];
  for (const row of await read(sql`CASE WHEN ${size} < ${LARGE_ROW_BYTES} THEN ${raw(text)} END`, condition)) {
    if (row.bytes === null) large.push(BigInt(row.pos));
    else visit(Number(row.pos), bytesOf(row, encoding));
  }
  if (large.length === 0) return;
  for (const seqs of inReads(await select(sql`${size} AS size`, oneOf('seq', large)))) {
    for (const row of await read(raw(text), oneOf('seq', seqs))) visit(Number(row.pos), bytesOf(row, encoding));
  }
}

/** Where the column that starts at `start` ends. */
function endOfColumn(bytes: Buffer, start: number): number {
  if (bytes[start] === 0x2d) return start + 1;
  const colon = bytes.indexOf(0x3a, start);
  return colon + 1 + Number(bytes.toString('latin1', start, colon));
}

export const digestOf = (bytes: Buffer): string => hash('sha256', bytes, 'base64url');

export function entryOf(bytes: Buffer): Entry {
  return [bytes.toString('utf8', bytes.indexOf(0x3a) + 1, endOfColumn(bytes, 0)), digestOf(bytes)];
}

/** The bytes that the row should have after an UPDATE. Reading them back would also sign what a trigger added. */
export function withAssignments(bytes: Buffer, assignments: Assignments): Buffer {
  let start = 0;
  const parts = COLUMNS.map((column) => {
    const old = bytes.subarray(start, (start = endOfColumn(bytes, start)));
    const value = assignments[column];
    if (value === undefined) return old;
    return Buffer.from(value === null ? '-' : `${Buffer.byteLength(value)}:${value}`);
  });
  return Buffer.concat([...parts, bytes.subarray(start)]);
}
