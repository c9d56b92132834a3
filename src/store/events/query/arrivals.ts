import { timestampAt } from '../../../core/internal-runtime.js';
import type { ArrivalOptions, Arrivals } from '../../api/query.js';
import { joined, sql } from '../../dialects/sql.js';
import { EVENT_COLUMNS, eventOf, type RowPosition, selectList } from '../row.js';
import { readCursor, writeCursor } from './cursor.js';
import type { Criteria, EventSession } from './filter.js';
import { Scan } from './scan.js';

/**
 * A range of `seq` numbers that was skipped. PostgreSQL and MySQL assign the numbers before the commit, so one writer's
 * rows can appear after another's higher-numbered rows. After a rollback they never appear.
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
const MAX_GAPS = 64;

const nowInSeconds = (): bigint => BigInt(Math.floor(Date.now() / 1000));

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
function advance(checkpoint: Checkpoint, rows: readonly RowPosition[], waits = false): Checkpoint {
  let { highest, gaps } = checkpoint;
  const recent = timestampAt(Date.now() - Number(GAP_SECONDS) * 1000);
  for (const { pos, ns } of rows) {
    const number = BigInt(pos);
    // Purging leaves many gaps among old rows. They get half the room, and nothing waits for them.
    if (number > highest + 1n && !(waits && BigInt(ns) < recent && gaps.length >= MAX_GAPS / 2)) {
      if (waits && gaps.length >= MAX_GAPS) break;
      gaps = [...gaps, { first: highest + 1n, last: number - 1n, expiresAt: nowInSeconds() + GAP_SECONDS }];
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
  const latest = await session.query<RowPosition>(
    sql`SELECT ${selectList(session.dialect, [])} FROM ${session.events} ORDER BY seq DESC LIMIT ${LOOKBACK_ROWS}`,
  );
  const queryEnd = timestampAt(Date.now());
  const oldest = BigInt(latest.length) < LOOKBACK_ROWS ? 1n : BigInt((latest.at(-1) as RowPosition).pos);
  // An event reported just after the call can reach the database before this SELECT does. Treat rows whose timestamp
  // falls within the query as unseen, so that they are still delivered.
  const earlier = latest.filter(({ ns }) => BigInt(ns) < queryStart || BigInt(ns) > queryEnd);
  return advance({ highest: oldest - 1n, gaps: [] }, earlier.reverse());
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
  // One subquery per range: if the ranges were joined with OR, the planner might scan the whole table in order.
  const ranges = unseen.map(
    (range) =>
      sql`SELECT seq, timestamp_ns FROM (SELECT seq, timestamp_ns FROM ${session.events} WHERE ${range} ORDER BY seq LIMIT ${ROWS_PER_CALL}) part`,
  );
  const found = await session.query<RowPosition>(
    sql`SELECT ${selectList(session.dialect, [])} FROM (${joined(ranges, ' UNION ALL ')}) parts
      ORDER BY seq LIMIT ${ROWS_PER_CALL}`,
  );
  const stored = found.map(({ pos }) => BigInt(pos));
  const matching =
    stored.length === 0 ? [] : await (await Scan.plan(session, criteria, signal)).rowsBySeq(EVENT_COLUMNS, stored);
  const firstLeft = matching[limit];
  const seen = firstLeft === undefined ? found : found.filter(({ pos }) => BigInt(pos) < BigInt(firstLeft.pos));
  const isCut = BigInt(stored.length) === ROWS_PER_CALL || firstLeft !== undefined;
  // Drop an expired gap only after one last complete read, however long the caller waited between calls.
  const readUpTo = isCut ? BigInt((seen.at(-1) as RowPosition).pos) : highest;
  const openGaps = gaps.filter(({ last, expiresAt }) => last > readUpTo || expiresAt > nowInSeconds());
  const next = advance({ highest, gaps: openGaps }, seen, waitForCommits);
  const isWaiting = seen.some(({ pos }) => BigInt(pos) > next.highest);
  const rows = matching.slice(0, limit).filter(({ pos }) => BigInt(pos) <= next.highest);
  return { events: rows.map(eventOf), next: writeCheckpoint(next), more: isCut && !isWaiting };
}
