// The bytes of an event's row that a seal covers: each column as `length:value`, or `:` alone for NULL.
import { hash } from 'node:crypto';
import type { Session } from '../../database/session.js';
import type { RowText } from '../../dialects/dialect.js';
import { bufferOf, type Bytes, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import type { Assignments } from '../../events/removal/edits.js';

// `duration_ms` follows them. Each database prints a float in its own way, so its text is turned into 8 bytes here.
const COLUMNS = (
  'id timestamp_ns level name message source actor_type actor_id target_type target_id group_type group_id ' +
  'parent_id request_id payload tags context source_location extra'
).split(' ');

const SIZE = ['payload', 'tags', 'context', 'message'].map((name) => `COALESCE(OCTET_LENGTH(${name}), 0)`).join(' + ');
const LARGE_ROW_BYTES = 16_384;
const BYTES_PER_READ = 4 * 1024 * 1024;
const COLON = 0x3a;

/** The SQL for a row as `seq:`, its columns, and `duration:`. */
function rowOf(rowText: RowText): string {
  const columns = COLUMNS.map((name) => rowText.column(name)).join(', ');
  return `CONCAT(seq, ':', ${columns}, ${rowText.duration(COLUMNS)}, ':')`;
}

/** `bytes` is absent for a row that cannot be read: on MySQL, one past `max_allowed_packet`. */
type OnRow = (seq: number, bytes: Buffer | undefined) => void;

/** Where the column that starts at `start` ends. That is past the end of the bytes if they are cut short. */
function endOfColumn(bytes: Buffer, start: number): number {
  let [at, length] = [start, 0];
  for (; at < bytes.length && bytes[at] !== COLON; at++) length = 10 * length + ((bytes[at] as number) & 0x0f);
  return at + 1 + length;
}

/** The complete rows in a text, by `seq`. */
function splitRows(text: Bytes, rowText: RowText): Map<number, Buffer> {
  const all = bufferOf(text);
  const rows = new Map<number, Buffer>();
  for (let at = 0; at < all.length;) {
    const start = all.indexOf(COLON, at) + 1;
    const columnsEnd = COLUMNS.reduce((from) => endOfColumn(all, from), start);
    const end = all.indexOf(COLON, columnsEnd);
    if (start === 0 || end < 0) break;
    let bytes = all.subarray(start, end + 1);
    if (end > columnsEnd) {
      bytes = Buffer.concat([all.subarray(start, columnsEnd), Buffer.alloc(10, '8:')]);
      bytes.writeDoubleBE(rowText.readDuration(all.toString('latin1', columnsEnd, end)), bytes.length - 8);
    }
    rows.set(Number(all.toString('latin1', at, start - 1)), bytes);
    at = end + 1;
  }
  return rows;
}

/** Splits the rows into reads of a few megabytes. */
function* inReads(rows: readonly { pos: string; size: unknown }[]): Generator<bigint[]> {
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

const fromEvents = ({ events, dialect }: Session): Sql => sql`FROM ${events} ${dialect.through(undefined)}`;

/** Like `eachRow`, with one value for each row. `suffix` is a locking clause. */
export async function eachRowSingly(session: Session, condition: Sql, visit: OnRow, suffix = raw('')): Promise<void> {
  const { rowText } = session.dialect;
  const select = <Row>(list: Sql, where: Sql): Promise<(Row & { pos: string })[]> =>
    session.query(
      sql`SELECT ${session.dialect.integer(raw('seq'))} AS pos, ${list} ${fromEvents(session)} WHERE ${where} ${suffix}`,
    );
  for (const seqs of inReads(await select<{ size: unknown }>(raw(`${SIZE} AS size`), condition))) {
    const rows = await select<{ bytes: Bytes }>(
      sql`${session.dialect.bytes(raw(rowOf(rowText)))} AS bytes`,
      oneOf('seq', seqs),
    );
    for (const { pos, bytes } of rows) visit(Number(pos), splitRows(bytes, rowText).get(Number(pos)));
  }
}

/**
 * Visits the rows that meet the condition, which must select a block's at most. The database joins the small ones into
 * one value, which takes a third of the time of reading them as rows (bench: seal).
 */
export async function eachRow(session: Session, condition: Sql, visit: OnRow): Promise<void> {
  const { rowText } = session.dialect;
  const bytes = session.dialect.bytes(
    raw(rowText.join(`CASE WHEN ${SIZE} < ${LARGE_ROW_BYTES} THEN ${rowOf(rowText)} END`)),
  );
  const [found] = await session.query<{ bytes: Bytes; total: unknown }>(
    sql`${raw(rowText.select)} ${bytes} AS bytes, COUNT(*) AS total ${fromEvents(session)} WHERE ${condition}`,
  );
  const rows = splitRows(found?.bytes ?? null, rowText);
  for (const row of rows) visit(...row);
  if (rows.size === Number(found?.total)) return;
  await eachRowSingly(session, sql`${condition} AND NOT (${oneOf('seq', [...rows.keys()].map(BigInt))})`, visit);
}

export const digestOf = (bytes: Buffer): string => hash('sha256', bytes, 'base64url');

export function columnOf(bytes: Buffer, name: string): string {
  let start = 0;
  for (let at = COLUMNS.indexOf(name); at > 0; at--) start = endOfColumn(bytes, start);
  return bytes.toString('utf8', bytes.indexOf(COLON, start) + 1, endOfColumn(bytes, start));
}

/** The bytes that the row should have after an UPDATE. Reading them back would also sign what a trigger added. */
export function withAssignments(bytes: Buffer, assignments: Assignments): Buffer {
  let start = 0;
  const parts = COLUMNS.map((column) => {
    const old = bytes.subarray(start, (start = endOfColumn(bytes, start)));
    const value = assignments[column];
    if (value === undefined) return old;
    return Buffer.from(value === null ? ':' : `${Buffer.byteLength(value)}:${value}`);
  });
  return Buffer.concat([...parts, bytes.subarray(start)]);
}
