// Finds, in one query however many there are, the destinations and handlers that are owed events.
import { type Integer, joined, raw, type Sql, sql } from '../../dialects/sql.js';
import type { FeatureHost } from '../feature.js';
import { rowsOwedTo } from './destinations/rows.js';
import { DELIVERIES, DESTINATIONS, ROUTES } from './schema.js';

const UNSERVED_US = 3_600_000_000n;

export interface Waiting {
  readonly name: string;
  /** Whether its first event is an hour old, and no process has been at work on it in that time. */
  readonly isUnserved: boolean;
}

export async function findWaiting({ database }: FeatureHost, hasRoutes: boolean): Promise<Waiting[]> {
  const { session, dialect } = database;
  const inOutbox = sql`(SELECT event_id ${rowsOwedTo(session, raw('served.name'))} LIMIT 1)`;
  const inState = (state: string): Sql =>
    sql`(SELECT event_id FROM ${dialect.table(DELIVERIES)} WHERE destination = served.name AND state = ${raw(state)}
      ORDER BY due_us, seq LIMIT 1)`;
  const sources = [sql`SELECT name, until_us, ${inOutbox} AS first_id FROM ${dialect.table(DESTINATIONS)} served`];
  if (hasRoutes) {
    const forHandler = joined([`'retry'`, `'running'`, `'new'`].map(inState));
    sources.push(
      sql`SELECT name, until_us, CASE kind WHEN 'handler' THEN COALESCE(${forHandler}) WHEN 'destination' THEN ${inOutbox} END
        FROM ${dialect.table(ROUTES)} served`,
    );
  }
  const rows = await session.query<Record<'served_us' | 'now_us', Integer> & { found: string; ns: Integer | null }>(
    sql`SELECT ${dialect.keyText('name')} AS found, ${dialect.integer(raw('until_us'))} AS served_us,
      ${dialect.integer(raw(dialect.nowUs))} AS now_us,
      ${dialect.integer(sql`(SELECT timestamp_ns FROM ${session.events} WHERE id = first_id)`)} AS ns
      FROM (${joined(sources, ' UNION ALL ')}) owed WHERE first_id IS NOT NULL`,
  );
  return rows.map(({ found, served_us: servedUs, now_us: nowUs, ns }) => ({
    name: found,
    isUnserved: [BigInt(servedUs), BigInt(ns ?? 0) / 1000n].every((us) => BigInt(nowUs) - us > UNSERVED_US),
  }));
}
