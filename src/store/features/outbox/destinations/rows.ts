// The SQL of a destination.
import type { ReportedEvent } from '../../../../core/index.js';
import { StoreUnavailableError } from '../../../api/errors.js';
import type { Database } from '../../../database/database.js';
import type { Session } from '../../../database/session.js';
import { type Integer, joined, raw, type Sql, sql } from '../../../dialects/sql.js';
import { keyOf } from '../../../events/storable.js';
import type { FeatureHost } from '../../feature.js';
import { errorTexts, type Failure } from '../errors.js';
import { fitting, LONGEST_LEASE_US, owedColumns, type OwedRow, readEvents } from '../owed.js';
import type { Routes } from '../routes.js';
import { busTables, DELIVERIES, DESTINATIONS, OUTBOX, ROUTES, tables } from '../schema.js';

export interface OwedEvent {
  readonly seq: bigint;
  /** Absent if it has been deleted or purged. */
  readonly event: ReportedEvent | undefined;
}

export interface Refused extends Failure {
  readonly seq: bigint;
  readonly event: ReportedEvent;
  readonly attempts: number;
}

/** The destinations that any process has in the option `outbox`. */
export async function fixedDestinations(database: Database): Promise<string[]> {
  if (!(await database.has(tables))) return [];
  const { dialect } = database.session;
  const rows = await database.session.query<{ found: string }>(
    sql`SELECT ${dialect.keyText('name')} AS found FROM ${dialect.table(DESTINATIONS)}`,
  );
  return rows.map(({ found }) => found);
}

/** With `seq`, the order that keeps a query for one destination on its index, even if another has nearly all rows. */
export function rowsOwedTo({ dialect }: Session, name: string | Sql, condition = raw('')): Sql {
  const order = raw(dialect.ordersByLeading ? 'destination, seq' : 'seq');
  return sql`FROM ${dialect.table(OUTBOX)} WHERE ${dialect.leading('destination', name)} ${condition} ORDER BY ${order}`;
}

/** What is owed to one destination, and the lease that lets one process at a time deliver it. */
export class OutboxRows {
  readonly #host: FeatureHost;
  readonly #routes: Routes;
  readonly #session: Session;
  readonly #name: string;
  /** Whether it is of the option `outbox`, and so needs only the released tables. */
  readonly #isFixed: boolean;
  readonly #holder = crypto.randomUUID();

  constructor(host: FeatureHost, routes: Routes, session: Session, name: string, isFixed: boolean) {
    this.#host = host;
    this.#routes = routes;
    this.#session = session;
    this.#name = name;
    this.#isFixed = isFixed;
  }

  async register(): Promise<void> {
    if (!this.#isFixed) return;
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
      sql`UPDATE ${dialect.table(this.#isFixed ? DESTINATIONS : ROUTES)}
        SET holder = ${this.#holder}, until_us = ${now} + ${BigInt(ms * 1000)} WHERE name = ${this.#name}
        AND (holder = ${this.#holder} OR until_us <= ${now} OR until_us > ${now} + ${LONGEST_LEASE_US})`,
    );
    return changed > 0;
  }

  /** Only `stats()` needs the true count, which reads the whole backlog. For an added destination it is 0 or 1. */
  async summary(): Promise<{ count: number; last: bigint }> {
    const { dialect } = this.#session;
    const [row] = await this.#session.query<{ owed: unknown; newest: Integer | null }>(
      sql`SELECT ${raw(this.#isFixed ? 'COUNT(*)' : '1')} AS owed, ${dialect.integer(raw('MAX(seq)'))} AS newest
        FROM ${dialect.table(OUTBOX)} WHERE destination = ${this.#name}`,
    );
    const last = BigInt(row?.newest ?? 0);
    return { count: last === 0n ? 0 : Number(row?.owed), last };
  }

  /** The oldest, up to the `seq` given. Large events make it fewer than `limit`. */
  async oldest(last: bigint, limit: number): Promise<OwedEvent[]> {
    const session = this.#session;
    const rows = fitting(
      await session.query<OwedRow>(
        sql`SELECT ${owedColumns(session)} ${rowsOwedTo(session, this.#name, sql`AND seq <= ${last}`)} LIMIT ${BigInt(limit)}`,
      ),
    );
    const events = await readEvents(
      session,
      rows.map(({ owed }) => owed),
    );
    return rows.map(({ pos, owed }) => ({ seq: BigInt(pos), event: events.get(owed) }));
  }

  remove(seqs: readonly bigint[]): Promise<number> {
    const { dialect } = this.#session;
    return this.#session.execute(dialect.deleteBySeq(dialect.table(OUTBOX), seqs));
  }

  /** Makes these dead letters. If their table is missing and the store may not make it, it leaves them for `remove`. */
  async setAside(refused: readonly Refused[]): Promise<void> {
    const { database } = this.#host;
    const { session, dialect } = database;
    if (!(await this.#routes.tables.exist())) {
      try {
        await database.prepare(busTables);
        this.#routes.tables.doubt();
      } catch (error) {
        if (error instanceof StoreUnavailableError) throw error;
        return;
      }
    }
    const texts = await errorTexts(this.#host, refused);
    const rows = refused.map(
      ({ event, attempts }, at) =>
        sql`(${this.#name}, 'dead', ${raw(dialect.nowUs)}, ${keyOf(event.id)}, 0, ${BigInt(attempts)}, 0, ${texts[at] as string})`,
    );
    const seqs = refused.map(({ seq }) => seq);
    await database.atomically(async () => {
      // None is left if the destination has been removed, or another process was here first.
      if ((await session.execute(dialect.deleteBySeq(dialect.table(OUTBOX), seqs))) === 0) return;
      await session.execute(
        sql`INSERT INTO ${dialect.table(DELIVERIES)} (destination, state, due_us, event_id, lane, attempts, crashes, last_error)
          VALUES ${joined(rows)}`,
      );
    });
  }

  /** Stores the last error for `status`, or clears it. */
  async noteError(failure: Failure | undefined): Promise<void> {
    const { dialect } = this.#session;
    if (!(await this.#routes.tables.exist())) return;
    const [text = raw('NULL')] = await errorTexts(this.#host, failure === undefined ? [] : [failure]);
    if (this.#isFixed) await this.#routes.addFixed(this.#name);
    await this.#session.execute(
      sql`UPDATE ${dialect.table(ROUTES)} SET last_error = ${text} WHERE name = ${this.#name}`,
    );
  }
}
