import { timestampAt } from '../../../core/internal-runtime.js';
import type { ArrivalOptions, Arrivals } from '../../api/query.js';
import { anyOf, joined, raw, type Sql, sql } from '../../dialects/sql.js';
import { EVENT_COLUMNS, eventOf, type RowPosition, selectList } from '../row.js';
import { readCursor, writeCursor } from './cursor.js';
import type { Criteria, EventSession } from './filter.js';
import { Scan } from './scan.js';

/**
 * A range of `seq` numbers that was skipped. PostgreSQL and MySQL assign the numbers before the commit, so one writer's
 * rows can appear after another's higher-numbered rows. After a rollback they never appear. ClickHouse numbers rows by
 * the time, so there each INSERT has a gap before it.
 */
interface Gap {
  readonly first: bigint;
  readonly last: bigint;
  /** When to stop checking this gap, in seconds since the epoch. */
  readonly expiresAt: bigint;
}

/** What an arrivals cursor encodes: the highest `seq` read so far, and the gaps below it. */
interface Checkpoint {
  readonly highest: bigint;
  readonly gaps: readonly Gap[];
}

const ROWS_PER_CALL = 250n;
const LOOKBACK_ROWS = 1000n;
const GAP_SECONDS = 120n;
/** Where rows are numbered by the time: how long after that a row may take to appear. */
const INSERT_MS = 30_000;
const MAX_GAPS = 64;

const nowInSeconds = (): bigint => BigInt(Math.floor(Date.now() / 1000));

/** Gives the `expiresAt` of a new gap before a row, or `undefined` if nothing can appear there any more. */
type GapExpiry = (seq: bigint) => bigint | undefined;

/** Call it before reading the rows. No row below `settled` is still to appear. */
async function readClock(session: EventSession): Promise<{ expiryOf: GapExpiry; settled: bigint }> {
  const { dialect } = session;
  const { parts } = dialect;
  if (parts === undefined) return { expiryOf: () => nowInSeconds() + GAP_SECONDS, settled: 1n };
  const [row] = await session.query<{ us: string }>(sql`SELECT ${dialect.integer(raw(dialect.nowUs))} AS us`);
  const settledMs = Number(row?.us) / 1000 - INSERT_MS;
  const expiryOf: GapExpiry = (seq) => {
    const leftMs = parts.storedAtMs(seq) - settledMs;
    return leftMs < 0 ? undefined : nowInSeconds() + BigInt(Math.ceil(leftMs / 1000));
  };
  return { expiryOf, settled: parts.seqAt(settledMs) };
}

function readCheckpoint(cursor: string): Checkpoint {
  const [highest = 0n, ...rest] = readCursor(cursor, '1a', (length) => length % 3 === 1);
  const gaps = Array.from({ length: rest.length / 3 }, (_, at): Gap => {
    const [first = 0n, last = 0n, expiresAt = 0n] = rest.slice(3 * at);
    return { first, last, expiresAt };
  });
  return { highest, gaps };
}

function writeCheckpoint({ highest, gaps }: Checkpoint): string {
  return writeCursor('1a', [highest, ...gaps.flatMap(({ first, last, expiresAt }) => [first, last, expiresAt])]);
}

/** The cursor from which every stored event arrives. */
export const FROM_THE_START = writeCheckpoint({ highest: 0n, gaps: [] });

/**
 * The checkpoint after reading these rows, which must be in ascending order. It has room for only so many gaps. It forgets the
 * oldest, or with `waits` stops before the row that would open one more.
 */
function advance(checkpoint: Checkpoint, rows: readonly RowPosition[], expiryOf: GapExpiry, waits = false): Checkpoint {
  let { highest, gaps } = checkpoint;
  const recent = timestampAt(Date.now() - Number(GAP_SECONDS) * 1000);
  for (const { pos, ns } of rows) {
    const number = BigInt(pos);
    const expiresAt = number > highest + 1n ? expiryOf(number) : undefined;
    // Purging leaves many gaps among old rows. They get half the room, and nothing waits for them.
    if (expiresAt !== undefined && !(waits && BigInt(ns) < recent && gaps.length >= MAX_GAPS / 2)) {
      if (waits && gaps.length >= MAX_GAPS) break;
      gaps = [...gaps, { first: highest + 1n, last: number - 1n, expiresAt }];
    }
    if (number > highest) {
      highest = number;
      continue;
    }
    gaps = gaps
      .flatMap((gap) =>
        number < gap.first || number > gap.last
          ? gap
          : [
              { ...gap, last: number - 1n },
              { ...gap, first: number + 1n },
            ],
      )
      .filter(({ first, last }) => first <= last);
  }
  return { highest, gaps: gaps.slice(waits ? -2 * MAX_GAPS : -MAX_GAPS) };
}

async function currentCheckpoint(session: EventSession): Promise<Checkpoint> {
  const queryStart = timestampAt(Date.now());
  const { expiryOf, settled } = await readClock(session);
  const latest = await session.query<RowPosition>(
    sql`SELECT ${selectList(session.dialect, [])} FROM ${session.events} WHERE seq >= ${settled}
      ORDER BY seq DESC LIMIT ${LOOKBACK_ROWS} ${session.dialect.parts?.withCopies ?? raw('')}`,
  );
  const queryEnd = timestampAt(Date.now());
  const oldest = BigInt(latest.length) < LOOKBACK_ROWS ? settled : BigInt((latest.at(-1) as RowPosition).pos);
  // An event reported just after the call can reach the database before this SELECT does. Treat rows whose timestamp
  // falls within the query as unseen, so that they are still delivered.
  const earlier = latest.filter(({ ns }) => BigInt(ns) < queryStart || BigInt(ns) > queryEnd);
  return advance({ highest: oldest - 1n, gaps: [] }, earlier.reverse(), expiryOf);
}

function firstRowsIn({ dialect, events }: EventSession, ranges: readonly Sql[]): Sql {
  const first = sql`ORDER BY seq LIMIT ${ROWS_PER_CALL}`;
  if (dialect.parts !== undefined) {
    return sql`SELECT ${selectList(dialect, [])} FROM ${events} WHERE ${anyOf(ranges)} ${first} ${dialect.parts.withCopies}`;
  }
  // One subquery per range: if the ranges were joined with OR, the planner might scan the whole table in order.
  const each = ranges.map(
    (range) =>
      sql`SELECT seq, timestamp_ns FROM (SELECT seq, timestamp_ns FROM ${events} WHERE ${range} ${first}) part`,
  );
  return sql`SELECT ${selectList(dialect, [])} FROM (${joined(each, ' UNION ALL ')}) parts ${first}`;
}

export async function arrivals(
  session: EventSession,
  criteria: Criteria,
  { after, signal, limit = Infinity, waitForCommits }: ArrivalOptions,
): Promise<Arrivals> {
  signal?.throwIfAborted();
  if (after === undefined) return { events: [], next: writeCheckpoint(await currentCheckpoint(session)), more: false };
  const { highest, gaps } = readCheckpoint(after);
  const unseen = [sql`seq > ${highest}`, ...gaps.map(({ first, last }) => sql`seq BETWEEN ${first} AND ${last}`)];
  const { expiryOf } = await readClock(session);
  const found = await session.query<RowPosition>(firstRowsIn(session, unseen));
  const stored = found.map(({ pos }) => BigInt(pos));
  const matching =
    stored.length === 0 ? [] : await (await Scan.plan(session, criteria, signal)).rowsBySeq(EVENT_COLUMNS, stored);
  const firstLeft = matching[limit];
  const seen = firstLeft === undefined ? found : found.filter(({ pos }) => BigInt(pos) < BigInt(firstLeft.pos));
  const isCut = BigInt(stored.length) === ROWS_PER_CALL || firstLeft !== undefined;
  // Drop an expired gap only after one last complete read, however long the caller waited between calls.
  const readUpTo = isCut ? BigInt((seen.at(-1) as RowPosition).pos) : highest;
  const openGaps = gaps.filter(({ last, expiresAt }) => last > readUpTo || expiresAt > nowInSeconds());
  const next = advance({ highest, gaps: openGaps }, seen, expiryOf, waitForCommits);
  const isWaiting = seen.some(({ pos }) => BigInt(pos) > next.highest);
  const rows = matching.slice(0, limit).filter(({ pos }) => BigInt(pos) <= next.highest);
  return { events: rows.map(eventOf), next: writeCheckpoint(next), more: isCut && !isWaiting };
}
