// Writing and reading the events that are owed, for destinations and handlers alike.
import { createHash } from 'node:crypto';
import type { Ref, ReportedEvent } from '../../../core/index.js';
import type { Session } from '../../database/session.js';
import { type Integer, joined, oneOf, raw, slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { ownTurn } from '../../drivers/own-turn.js';
import { EVENT_COLUMNS, eventOf, type EventRow, selectList } from '../../events/row.js';
import { keyOf } from '../../events/storable.js';
import type { Kind } from './routes.js';
import { DELIVERIES, OUTBOX } from './schema.js';

export const BATCH_EVENTS = 500;
const BATCH_BYTES = 1024 * 1024;
const EVENTS_PER_READ = 250;

// Well under the default timeout of flush(), in which a new process must get the lease of one that died.
export const LEASE_MS = 4000;
export const RENEW_MS = 1000;
/** A lease that ends later than this from now was taken before the clock stepped back. */
export const LONGEST_LEASE_US = BigInt(LEASE_MS + 2000) * 1000n;

/** An event that was read longer ago is read again before it is handed out, since it may have been erased. */
export const FRESH_MS = 250;

export interface Debt {
  readonly name: string;
  readonly kind: Kind;
  /** As the column `id` has it. */
  readonly id: string;
  readonly target?: Ref | undefined;
  /** That of a dead letter which is being retried. */
  readonly error?: string | null;
}

/** The same number for the events of one target, and 0 for those without one. */
function laneOf(target: Ref | undefined): bigint {
  if (target === undefined) return 0n;
  const hash = createHash('sha256').update(`${keyOf(target.type)}\0${keyOf(target.id)}`);
  return BigInt(hash.digest().readUInt32BE()) + 1n;
}

export async function markOwed(session: Session, debts: readonly Debt[]): Promise<void> {
  const insert = async (kind: Kind, into: Sql, valuesOf: (debt: Debt) => Sql): Promise<void> => {
    const rows = debts.filter((debt) => debt.kind === kind).map(valuesOf);
    for (const some of slicesOf(rows, BATCH_EVENTS))
      await session.execute(sql`INSERT INTO ${into} VALUES ${joined(some)}`);
  };
  const { dialect } = session;
  await insert(
    'destination',
    sql`${dialect.table(OUTBOX)} (destination, event_id)`,
    ({ name, id }) => sql`(${name}, ${id})`,
  );
  await insert(
    'handler',
    sql`${dialect.table(DELIVERIES)} (destination, state, due_us, event_id, lane, attempts, crashes, last_error)`,
    ({ name, id, target, error }) => sql`(${name}, 'new', 0, ${id}, ${laneOf(target)}, 0, 0, ${error ?? raw('NULL')})`,
  );
}

export interface OwedRow {
  readonly pos: Integer;
  readonly owed: string;
  readonly size: Integer | null;
}

/** Selects an `OwedRow` from either table. */
export function owedColumns({ dialect, events }: Session): Sql {
  const size = sql`(SELECT OCTET_LENGTH(payload) + OCTET_LENGTH(context) + OCTET_LENGTH(tags)
    + COALESCE(OCTET_LENGTH(message), 0) FROM ${events} WHERE id = event_id)`;
  return sql`${dialect.integer(raw('seq'))} AS pos, ${dialect.keyText('event_id')} AS owed, ${dialect.integer(size)} AS size`;
}

/** As many of the first rows as may be in memory at once, and at least one. */
export function fitting<Row extends OwedRow>(rows: readonly Row[]): Row[] {
  let bytes = 0;
  return rows.filter(({ size }, at) => (bytes += Number(size)) <= BATCH_BYTES || at === 0);
}

/** The events that are still stored, by the column `id`. */
export async function readEvents(session: Session, ids: readonly string[]): Promise<Map<string, ReportedEvent>> {
  const byId = new Map<string, ReportedEvent>();
  for (const some of slicesOf(ids, EVENTS_PER_READ)) {
    const rows = await session.query<EventRow>(
      sql`SELECT ${selectList(session.dialect, EVENT_COLUMNS)} FROM ${session.events} WHERE ${oneOf('id', some)}`,
    );
    await ownTurn();
    for (const row of rows) byId.set(row.id, eventOf(row));
  }
  return byId;
}

/** The highest `seq` of the handlers' rows and dead letters, to tell them from those that come later. */
export async function newestDelivery({ dialect, query }: Session): Promise<bigint> {
  const [row] = await query<{ newest: Integer | null }>(
    sql`SELECT ${dialect.integer(raw('MAX(seq)'))} AS newest FROM ${dialect.table(DELIVERIES)}`,
  );
  return BigInt(row?.newest ?? 0);
}

export const goneText = (count: number): string =>
  `${count} ${count === 1 ? 'event' : 'events'} had been deleted or purged before delivery.`;
