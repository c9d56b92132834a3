import type { Subscriber } from '../core/index.js';
import { type AuditSubscriber, EventHold, SUBSCRIBED_AS } from '../core/internal.js';
import type { EventStore } from './api/store.js';
import type { Database } from './database/database.js';
import { holdingWritesOf } from './database/open-transactions.js';
import { dialectOf } from './dialects/index.js';
import { raw } from './dialects/sql.js';
import type { TransactionOptions } from './drivers/driver.js';
import type { FeatureInternals } from './features/index.js';

/**
 * Runs the application's `work` in a transaction, and holds the events that it reports until the commit. Those that
 * `subscriber` would get are stored in the same commit. The store may be of an earlier release, which lacks some methods.
 */
export async function transactionWithEvents<T>(
  store: Pick<EventStore, 'provider' | 'append'>,
  { database, capture }: { database: Database } & Partial<FeatureInternals>,
  subscriber: Subscriber,
  work: (tx: unknown) => T | PromiseLike<T>,
  options: TransactionOptions,
): Promise<T> {
  const isNested = database.inTransaction;
  const { transactions, isEmbedded } = dialectOf(store.provider);
  // Prisma's adapters notice by themselves when SQLite has rolled a transaction back.
  const needsCheck = isEmbedded && (database as Partial<Database>).driver?.isPrisma === false;
  const rollbackCheck = needsCheck ? 'savepoint' : transactions.rollbackCheck;
  const hold = new EventHold((subscriber as AuditSubscriber)[SUBSCRIBED_AS] ?? subscriber);
  // Awaited inside the hold: a Prisma query starts only then.
  const held = (tx: unknown): Promise<T> => hold.run(() => holdingWritesOf(Object(tx) as object, async () => work(tx)));
  let result: T;
  try {
    result = await database.transaction(async (tx) => {
      const body = (): Promise<T> => (rollbackCheck === 'savepoint' ? database.transaction(held) : held(tx));
      const value = await ((capture as Partial<typeof capture>)?.withScope?.(body, isNested) ?? body());
      let events = hold.take();
      if (events.length > 0) await (database as Partial<Database>).limitUntilCommit?.();
      // Storing an event serves as the check too.
      if (events.length === 0 && rollbackCheck === 'statement') await database.session.query(raw('SELECT 1 AS alive'));
      for (; events.length > 0; events = hold.take()) await store.append(events);
      return value;
    }, options);
  } catch (error) {
    hold.discard();
    throw error;
  }
  hold.release();
  return result;
}
