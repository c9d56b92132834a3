// The SQL of the outbox. The delivering is in subscribers/store/.
import type { ReportedEvent } from '../../../core/index.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { joined, oneOf, raw, slicesOf, sql } from '../../dialects/sql.js';
import { ownTurn } from '../../drivers/own-turn.js';
import { EVENT_COLUMNS, eventOf, type EventRow, selectList } from '../../events/row.js';
import { tables } from './schema.js';

const OUTBOX = 'eventrail_outbox';
const DESTINATIONS = 'eventrail_destinations';

/** The most events that are read, or given to a destination, in one turn of the event loop. */
export const EVENTS_PER_TURN = 64;

export interface OwedEvent {
  readonly seq: bigint;
  /** Absent if it has been deleted or purged. */
  readonly event: ReportedEvent | undefined;
}

export async function markOwed(session: Session, name: string, ids: readonly string[]): Promise<void> {
  const rows = joined(ids.map((id) => sql`(${name}, ${id})`));
  await session.execute(sql`INSERT INTO ${session.dialect.table(OUTBOX)} (destination, event_id) VALUES ${rows}`);
}

/** The destinations of every process's outbox. */
export async function destinationsIn(database: Database): Promise<string[]> {
  if (!(await database.has(tables))) return [];
  const { dialect } = database.session;
  const rows = await database.session.query<{ found: string }>(
    sql`SELECT ${dialect.keyText('name')} AS found FROM ${dialect.table(DESTINATIONS)}`,
  );
  return rows.map(({ found }) => found);
}

/** What is owed to one destination, and the lease that lets one process at a time deliver it. */
export class OutboxRows {
  readonly #session: Session;
  readonly #name: string;
  readonly #holder = crypto.randomUUID();

  constructor(session: Session, name: string) {
    this.#session = session;
    this.#name = name;
  }

  async register(): Promise<void> {
    const { dialect } = this.#session;
    await this.#session.execute(
      sql`INSERT INTO ${dialect.table(DESTINATIONS)} (name, holder, until_us) VALUES (${this.#name}, '', 0) ${dialect.onConflict('name')}`,
    );
  }

  /** Takes, renews or shortens the lease. Resolves to false while another process has it. */
  async lease(ms: number): Promise<boolean> {
    const { dialect } = this.#session;
    const now = raw(dialect.nowUs);
    const changed = await this.#session.execute(
      sql`UPDATE ${dialect.table(DESTINATIONS)} SET holder = ${this.#holder}, until_us = ${now} + ${BigInt(ms * 1000)}
        WHERE name = ${this.#name} AND (holder = ${this.#holder} OR until_us <= ${now})`,
    );
    return changed > 0;
  }

  async summary(): Promise<{ count: number; last: bigint }> {
    const { dialect } = this.#session;
    const [row] = await this.#session.query<{ owed: unknown; newest: bigint | string | null }>(
      sql`SELECT COUNT(*) AS owed, ${dialect.integer(raw('MAX(seq)'))} AS newest
        FROM ${dialect.table(OUTBOX)} WHERE destination = ${this.#name}`,
    );
    return { count: Number(row?.owed), last: BigInt(row?.newest ?? 0) };
  }

  /** The oldest, up to the `seq` given. */
  async oldest(last: bigint, limit: number): Promise<OwedEvent[]> {
    const { dialect, events } = this.#session;
    const entries = await this.#session.query<{ pos: bigint | string; owed: string }>(
      sql`SELECT ${dialect.integer(raw('seq'))} AS pos, ${dialect.keyText('event_id')} AS owed FROM ${dialect.table(OUTBOX)}
        WHERE destination = ${this.#name} AND seq <= ${last} ORDER BY seq LIMIT ${BigInt(limit)}`,
    );
    const byId = new Map<string, ReportedEvent>();
    for (const some of slicesOf(entries, EVENTS_PER_TURN)) {
      const ids = oneOf(
        'id',
        some.map(({ owed }) => owed),
      );
      const rows = await this.#session.query<EventRow>(
        sql`SELECT ${selectList(dialect, EVENT_COLUMNS)} FROM ${events} WHERE ${ids}`,
      );
      await ownTurn();
      for (const row of rows) byId.set(row.id, eventOf(row));
    }
    return entries.map(({ pos, owed }) => ({ seq: BigInt(pos), event: byId.get(owed) }));
  }

  remove(seqs: readonly bigint[]): Promise<number> {
    const { dialect } = this.#session;
    return this.#session.execute(dialect.deleteBySeq(dialect.table(OUTBOX), seqs));
  }
}
