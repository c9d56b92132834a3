import { timestampAt } from '../../core/runtime/clock.js';
import type { Session } from '../database/session.js';
import { joined, raw, sql } from '../database/sql.js';
import type { Arrivals } from '../query-api.js';
import { EVENT_COLUMNS, eventOf, type Place, selectList } from '../row.js';
import { readCursor, writeCursor } from './cursor.js';
import type { Criteria } from './filter.js';
import { Scan } from './scan.js';

/**
 * Row numbers that were passed over. A server hands out numbers before the commit, so one writer's rows can appear
 * beneath another's; or never, after a rollback.
 */
interface Gap {
  readonly first: bigint;
  readonly last: bigint;
  /** The second after which it is no longer watched. */
  readonly until: bigint;
}

interface Mark {
  readonly highest: bigint;
  readonly gaps: readonly Gap[];
}

const ROWS_PER_CALL = 250n;
const ROWS_LOOKED_BACK = 1000n;
const GAP_SECONDS = 120n;
const MAX_GAPS = 64;

const nowInSeconds = (): bigint => BigInt(Math.floor(Date.now() / 1000));

function readMark(cursor: string): Mark {
  const [highest = 0n, ...rest] = readCursor(cursor, '1a', (length) => length % 3 === 1);
  const gaps = Array.from({ length: rest.length / 3 }, (_, at): Gap => {
    const [first = 0n, last = 0n, until = 0n] = rest.slice(3 * at);
    return { first, last, until };
  });
  return { highest, gaps };
}

function writeMark({ highest, gaps }: Mark): string {
  return writeCursor('1a', [highest, ...gaps.flatMap(({ first, last, until }) => [first, last, until])]);
}

/** The mark after these numbers, in rising order, have been seen. */
function advance(mark: Mark, seen: readonly bigint[]): Mark {
  let { highest, gaps } = mark;
  for (const number of seen) {
    if (number > highest + 1n)
      gaps = [...gaps, { first: highest + 1n, last: number - 1n, until: nowInSeconds() + GAP_SECONDS }];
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
  return { highest, gaps: gaps.slice(-MAX_GAPS) };
}

async function markThePresent(session: Session): Promise<Mark> {
  const askedAt = timestampAt(Date.now());
  const latest = await session.query<Place>(
    sql`SELECT ${selectList(session.dialect, [])} FROM ${session.events} ORDER BY seq DESC LIMIT ${ROWS_LOOKED_BACK}`,
  );
  const answeredAt = timestampAt(Date.now());
  const oldest = BigInt(latest.length) < ROWS_LOOKED_BACK ? 1n : BigInt((latest.at(-1) as Place).pos);
  // An event reported just after the call can reach the database before this statement does.
  const earlier = latest.filter(({ ns }) => BigInt(ns) < askedAt || BigInt(ns) > answeredAt);
  return advance({ highest: oldest - 1n, gaps: [] }, earlier.map(({ pos }) => BigInt(pos)).reverse());
}

export async function arrivals(
  session: Session,
  criteria: Criteria,
  after: string | undefined,
  signal: AbortSignal | undefined,
): Promise<Arrivals> {
  signal?.throwIfAborted();
  if (after === undefined) return { events: [], next: writeMark(await markThePresent(session)), more: false };
  const { highest, gaps } = readMark(after);
  const unseen = [sql`seq > ${highest}`, ...gaps.map(({ first, last }) => sql`seq BETWEEN ${first} AND ${last}`)];
  // A query for each range: given them all under OR, a planner may read the whole table in order.
  const ranges = unseen.map(
    (range) =>
      sql`SELECT seq FROM (SELECT seq FROM ${session.events} WHERE ${range} ORDER BY seq LIMIT ${ROWS_PER_CALL}) part`,
  );
  const found = await session.query<Pick<Place, 'pos'>>(
    sql`SELECT ${session.dialect.integer(raw('seq'))} AS pos FROM (${joined(ranges, ' UNION ALL ')}) parts
      ORDER BY seq LIMIT ${ROWS_PER_CALL}`,
  );
  const seen = found.map(({ pos }) => BigInt(pos));
  const more = BigInt(seen.length) === ROWS_PER_CALL;
  const rows =
    seen.length === 0 ? [] : await (await Scan.plan(session, criteria, signal)).rowsAmong(EVENT_COLUMNS, seen);
  // A gap is dropped only after a last full look, however long the caller stayed away.
  const watched = gaps.filter(({ until }) => more || until > nowInSeconds());
  return { events: rows.map(eventOf), next: writeMark(advance({ highest, gaps: watched }, seen)), more };
}
